// One change in a line or two.
import type { ComponentChildren, VNode } from 'preact'
import { type Difference, differencesOf, remarkOn } from '../../read/differences.js'
import { spell, spelling } from '../../read/row-json.js'
import type { Change } from '../../store/types.js'
import { useVisit, type Visit } from '../visit.js'
import { FilterLink } from './context.js'
import { rowName, Stored } from './label.js'
import { RowName } from './row-name.js'
import { ChangedColumn, columnLabel, titleOf, Value } from './values.js'

const MOST_FIELDS = 4
const CHANGED_LENGTH = 70
/** A row that came or went shows as many values as fit in about so many characters, each cut to the second figure. */
const LINE_LENGTH = 90
const HELD_LENGTH = 40

/** What was done, and to which row. */
export function Subject({ change: { op, table, key, title, erased } }: { change: Change }): VNode {
  return (
    <span class="subject">
      <span class={`badge ${op}`}>{op}</span>{' '}
      {key ? (
        <RowName table={table} rowKey={key} title={title} erased={erased} />
      ) : (
        <FilterLink name="table" value={table} />
      )}
    </span>
  )
}

/** An update's differences but for those of `ignore`d columns, unless it has no others or the filter asks for them. */
export function differencesToShow({ glossary, query }: Visit, change: Change): Difference[] {
  const asked = query.flatMap(([name, value]) => (name === 'changed' ? value.toLowerCase().split(/\s*,\s*/) : []))
  const all = differencesOf(change)
  const shown = all.filter(({ column }) => !glossary.isIgnored(change, column) || asked.includes(column.toLowerCase()))
  return shown.length > 0 ? shown : all
}

function Fields({ items, total }: { items: VNode[]; total: number }): VNode | null {
  if (total === 0) return null
  return (
    <ul class="fields inline">
      {items}
      {total > items.length && <li class="quiet">and {total - items.length} more</li>}
    </ul>
  )
}

function Changed({ change }: { change: Change }): VNode {
  const { table, before, after, erased } = change
  const differences = differencesToShow(useVisit(), change)
  const rows = { before: spelling(before ?? {}), after: spelling(after ?? {}) }
  const value = (difference: Difference, side: 'before' | 'after'): VNode => (
    <Value
      {...{ table, erased, change }}
      column={difference.column}
      row={rows[side]}
      max={CHANGED_LENGTH}
      side={[difference, side]}
    />
  )
  const items = differences.slice(0, MOST_FIELDS).map((difference) => (
    <li>
      <ChangedColumn change={change} difference={difference} isBrief /> <del>{value(difference, 'before')}</del>
      {' → '}
      <ins>{value(difference, 'after')}</ins>
    </li>
  ))
  return <Fields items={items} total={differences.length} />
}

/** The values of an inserted or deleted row that say most: first the rows that it points to, and last its own title. */
function Held({ change }: { change: Change }): VNode {
  const { glossary } = useVisit()
  const { table, before, after, key, erased, title = '' } = change
  const row = spelling(after ?? before ?? {})
  const fields = Object.keys(after ?? before ?? {})
    .map((column) => {
      const named = titleOf(glossary, change, column)?.title
      const text = named ?? spell(row[column])
      const rank = named ? 0 : ` ${title} `.includes(` ${text} `) ? 2 : 1
      return { column, rank, label: columnLabel(glossary, change, column), size: Math.min(text.length, HELD_LENGTH) }
    })
    .filter(({ column, rank }) => rank === 0 || !Object.hasOwn(key ?? {}, column))
    .filter(({ column }) => row[column] !== null && !glossary.isIgnored(change, column))
    .sort((a, b) => a.rank - b.rank)
  let used = rowName(table, key ?? {}, title).length
  const shown = fields.slice(0, MOST_FIELDS).filter(({ label, size }, i) => {
    used += label.length + size + 3
    return i === 0 || used <= LINE_LENGTH
  })
  const items = shown.map(({ column, label }) => (
    <li>
      <span class="quiet">
        <Stored text={label} />
      </span>{' '}
      <Value {...{ table, erased, change, column, row }} max={HELD_LENGTH} />
    </li>
  ))
  return <Fields items={items} total={fields.length} />
}

export function ChangeLine({ change, extra }: { change: Change; extra?: ComponentChildren }): VNode {
  const remark = remarkOn(change)
  return (
    <div class="change">
      <Subject change={change} />{' '}
      {remark ? (
        <p class="quiet">{remark}</p>
      ) : change.before && change.after ? (
        <Changed change={change} />
      ) : (
        <Held change={change} />
      )}
      {extra && <span class="extra"> {extra}</span>}
    </div>
  )
}
