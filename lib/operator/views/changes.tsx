// Changes and actions as a list with one entry for each transaction.
import type { ComponentChildren, VNode } from 'preact'
import { interleaved } from '../../read/investigate/actions.js'
import type { Group } from '../../read/investigate/entries.js'
import { type Query, valueIn, without } from '../../read/text/query.js'
import { count } from '../../read/text/words.js'
import type { Change, Transaction } from '../../store/types.js'
import { useVisit } from '../visit.js'
import { ActionEntry, ActionSummary } from './actions.js'
import { ChangeLine } from './change.js'
import { Summary } from './counts.js'
import { Days } from './days.js'

/** An entry shows this many changes, and folds the rest if there are at least two. */
const UNFOLDED = 4

interface Props {
  changes: Change[]
  groups?: Group[]
  actions?: Transaction[]
  filter?: Query
  /** Adds a link to a change. */
  extra?: (change: Change) => ComponentChildren
}

/** All that a list holds of one transaction. It stands where the newest of that would. */
interface Gathered {
  at: string
  transaction: Transaction
  changes: Change[]
  group?: Group
  isListedAction?: boolean
}

function gather({ changes, groups = [], actions = [] }: Props): Gathered[] {
  const written = [...changes, ...groups]
  if (groups.length > 0) written.sort((a, b) => Number(a.at < b.at) - Number(a.at > b.at))
  const records: (Change | Group | Pick<Group, 'at' | 'transaction'>)[] = interleaved(
    written,
    actions.map((transaction) => ({ at: transaction.at, transaction })),
  )
  const entries = new Map<string, Gathered>()
  for (const record of records) {
    const { at, transaction } = record
    const entry = entries.get(transaction.id) ?? { at, transaction, changes: [] }
    entries.set(transaction.id, entry)
    if ('op' in record) entry.changes.push(record)
    else if ('counts' in record) entry.group = record
    else entry.isListedAction = true
  }
  return [...entries.values()]
}

/** What many changes did. It opens to those that match `filter`. */
function Bulk({ id, summary, filter }: { id: string; summary: string; filter: Query }): VNode {
  const { links, within } = useVisit()
  const href = links.to(`/transactions/${id}`, without(filter, 'cursor'))
  return (
    <div class="change">
      <span class="subject">
        <span class="badge bulk">bulk</span>{' '}
        <a href={href}>
          <Summary text={summary} />
        </a>
      </span>{' '}
      {!within && valueIn(filter, 'tenant') === undefined && (
        <a class="extra" href={`${href}#undo`}>
          How to undo
        </a>
      )}
    </div>
  )
}

function Body({ entry, filter = [], extra }: { entry: Gathered } & Pick<Props, 'filter' | 'extra'>): VNode {
  const { transaction, changes, group, isListedAction } = entry
  const { id } = transaction
  const { links, entryNotes } = useVisit()
  const summary = group?.summary ?? entryNotes?.summaries.get(id)?.summary
  const lines = changes.map((change) => <ChangeLine change={change} extra={extra?.(change)} />)
  const shown = summary ? 0 : lines.length > UNFOLDED + 1 ? UNFOLDED : lines.length
  return (
    <>
      {summary && <Bulk id={id} summary={summary} filter={filter} />}
      {lines.slice(0, shown)}
      {lines.length > shown && (
        <details class="more">
          <summary>{count(lines.length - shown, shown > 0 ? 'more change' : 'change')}</summary>
          {lines.slice(shown)}
        </details>
      )}
      {isListedAction && <ActionSummary transaction={transaction} />}
      {entryNotes?.continued.includes(id) && (
        <p class="fields quiet">
          This transaction does not fit on this page, and may go on in the next.{' '}
          <a href={links.to(`/transactions/${id}`, without(filter, 'cursor'))}>See all of it</a>
        </p>
      )}
    </>
  )
}

export function ChangeList(props: Props): VNode {
  const entries = gather(props).map((entry) => {
    const { at, transaction, changes, group } = entry
    return changes.length > 0 || group
      ? { at, transaction, body: <Body entry={entry} filter={props.filter} extra={props.extra} /> }
      : { at, transaction, body: <ActionEntry transaction={transaction} />, namesAction: true }
  })
  return <Days entries={entries} />
}
