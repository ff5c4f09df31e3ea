import type { ComponentChildren, VNode } from 'preact'
import { differencesOf, remarkOn } from '../../read/differences.js'
import { interleaved } from '../../read/investigate/actions.js'
import type { Group } from '../../read/investigate/entries.js'
import { spelling } from '../../read/row-json.js'
import { type Query, without } from '../../read/text/query.js'
import { count } from '../../read/text/words.js'
import type { Change, Transaction } from '../../store/types.js'
import { useVisit } from '../visit.js'
import { ActionEntry } from './actions.js'
import { ActionName, FilterLink, TransactionLink, Who } from './context.js'
import { Kinds, sizeLabel } from './counts.js'
import { Label, rowLabel, Stored } from './label.js'
import { ChangedColumn, Time, Value } from './values.js'

const SUMMARY_FIELDS = 4
const SUMMARY_LENGTH = 70

/** What was done, and to which row. */
export function Subject({ change: { op, table, key, erased } }: { change: Change }): VNode {
  const { links } = useVisit()
  return (
    <span class="subject">
      <span class={`badge ${op}`}>{op}</span>{' '}
      {key ? (
        <a href={links.row(table, key)}>
          <Label text={rowLabel(table, key, erased)} />
        </a>
      ) : (
        <FilterLink name="table" value={table} />
      )}
    </span>
  )
}

function Summary({ change }: { change: Change }): VNode {
  const { table, before, after, key, erased } = change
  const remark = remarkOn(change)
  if (remark) return <p class="quiet">{remark}</p>
  const [old, row] = [spelling(before ?? {}), spelling(after ?? before ?? {})]
  const shared = { table, erased, max: SUMMARY_LENGTH }
  const fields =
    before && after
      ? differencesOf(change).map((difference) => (
          <li>
            <ChangedColumn change={change} difference={difference} />{' '}
            <del>
              <Value {...shared} column={difference.column} row={old} side={[difference, 'before']} />
            </del>
            {' → '}
            <ins>
              <Value {...shared} column={difference.column} row={row} side={[difference, 'after']} />
            </ins>
          </li>
        ))
      : Object.keys(after ?? before ?? {})
          .filter((column) => row[column] !== null && !Object.hasOwn(key ?? {}, column))
          .map((column) => (
            <li>
              <span class="quiet">
                <Stored text={column} />
              </span>{' '}
              <Value {...shared} column={column} row={row} />
            </li>
          ))
  return (
    <ul class={before && after ? 'fields' : 'fields inline'}>
      {fields.slice(0, SUMMARY_FIELDS)}
      {fields.length > SUMMARY_FIELDS && (
        <li class="quiet">and {count(fields.length - SUMMARY_FIELDS, 'more field')}</li>
      )}
    </ul>
  )
}

/** A large transaction, which opens to the changes that match `filter`. */
function Grouped({ group: { transaction, counts }, filter }: { group: Group; filter: Query }): VNode {
  const { links } = useVisit()
  return (
    <>
      <a class="subject" href={links.to(`/transactions/${transaction.id}`, without(filter, 'cursor'))}>
        <Label text={sizeLabel(counts)} />
      </a>
      <Kinds id={transaction.id} counts={counts} filter={filter} />
    </>
  )
}

interface Props {
  changes: Change[]
  groups?: Group[]
  actions?: Transaction[]
  filter?: Query
  /** Adds a link to a change. */
  extra?: (change: Change) => ComponentChildren
}

export function ChangeList({ changes, groups = [], actions = [], filter = [], extra }: Props): VNode {
  const written = [...changes, ...groups]
  if (groups.length > 0) written.sort((a, b) => Number(a.at < b.at) - Number(a.at > b.at))
  const entries: (Change | Group | Pick<Group, 'at' | 'transaction'>)[] = interleaved(
    written,
    actions.map((transaction) => ({ at: transaction.at, transaction })),
  )
  return (
    <ol class="card list">
      {entries.map((entry) => (
        <li>
          <div class="when">
            <Time at={entry.at} />
            <TransactionLink transaction={entry.transaction} />
            {'op' in entry && extra?.(entry)}
          </div>
          {'op' in entry ? (
            <div>
              <Subject change={entry} />
              <Summary change={entry} />
            </div>
          ) : 'counts' in entry ? (
            <div>
              <Grouped group={entry} filter={filter} />
            </div>
          ) : (
            <ActionEntry transaction={entry.transaction} />
          )}
          <div class="who">
            <Who transaction={entry.transaction} />
            {('op' in entry || 'counts' in entry) && <ActionName transaction={entry.transaction} />}
          </div>
        </li>
      ))}
    </ol>
  )
}
