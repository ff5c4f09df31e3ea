import type { VNode } from 'preact'
import type { Counts } from '../../read/investigate/counts.js'
import { encodeValue, type Query, without } from '../../read/text/query.js'
import { count } from '../../read/text/words.js'
import { useVisit } from '../visit.js'
import { listLabel, Stored } from './label.js'

const MAX_TABLES = 3
const MAX_KINDS = 12

export function sizeLabel({ changes, exact, kinds }: Counts): string {
  if (changes === 0) return exact ? 'No changes' : 'Too large to count what matches'
  const tables = [...new Set(kinds.map(({ table }) => table))]
  const where = tables.length > MAX_TABLES ? count(tables.length, 'table') : listLabel(tables.sort())
  return exact
    ? `${count(changes, 'change')} in ${where}`
    : `${changes > 1 ? `Over ${count(changes - 1, 'change')}` : 'At least 1 change'}, the latest in ${where}`
}

/** What a transaction did, in a line. Its stored parts are not marked, so it keeps one direction as a whole. */
export function Summary({ text }: { text: string }): VNode {
  return <bdi dir="ltr">{text}</bdi>
}

/** A transaction's changes by table and operation. Each opens those. */
export function Kinds({ id, counts: { kinds, exact }, filter }: { id: string; counts: Counts; filter: Query }): VNode {
  const { links } = useVisit()
  const rest = without(filter, 'table', 'op', 'cursor')
  return (
    <ul class="fields inline">
      {kinds.slice(0, MAX_KINDS).map(({ table, op, changes }) => (
        <li>
          <span class={`badge ${op}`}>{op}</span>{' '}
          <a href={links.to(`/transactions/${id}`, [['table', encodeValue(table)], ['op', op], ...rest])}>
            {changes.toLocaleString('en')}
            {!exact && '+'} in <Stored text={table} />
          </a>
        </li>
      ))}
      {kinds.length > MAX_KINDS && <li class="quiet">and {count(kinds.length - MAX_KINDS, 'more group')}</li>}
    </ul>
  )
}
