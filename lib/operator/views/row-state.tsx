import type { VNode } from 'preact'
import { spell } from '../../read/row-json.js'
import { keyToQuery, type Query, valueIn } from '../../read/text/query.js'
import { shorten } from '../../read/text/words.js'
import type { Row, RowState } from '../../store/types.js'
import { VALUE_LENGTH } from '../json/publish.js'
import type { ValueTitle } from '../json/row-pages.js'
import { useVisit } from '../visit.js'
import { FieldTable } from './fields.js'
import { Hidden } from './tools.js'
import { Time, Value } from './values.js'

export function KeyForm({ columns }: { columns: string[] }): VNode {
  const { links, path } = useVisit()
  const names = keyToQuery(Object.fromEntries(columns.map((column) => [column, ''])))
  return (
    <form class="card picker" action={links.action(path)}>
      <Hidden />
      {names.map(([name]) => (
        <label>
          {name.replace(/^key\./, '')}
          <input name={name} required />
        </label>
      ))}
      <button type="submit">Show its history</button>
    </form>
  )
}

/** `kept` are the parameters that stay when another time is picked. */
export function TimePicker({ at, kept }: { at: string; kept: Query }): VNode {
  const { links, path, query, zone } = useVisit()
  const shortcut = (label: string, time?: string): VNode => (
    <a class="button" href={links.to(path, time ? [...kept, ['at', time]] : kept)}>
      {label}
    </a>
  )
  return (
    <form class="picker" action={links.action(path)}>
      <Hidden query={kept} />
      <label>
        As of ({zone.name})
        <input
          name="at"
          value={valueIn(query, 'at') && zone.label(at, true)}
          placeholder="YYYY-MM-DD hh:mm"
          size={32}
          required
          autoComplete="off"
        />
      </label>
      <button type="submit">Show</button>
      {shortcut('Now')}
      {shortcut('24 hours ago', '24 hours ago')}
      {shortcut('A week ago', '1 week ago')}
    </form>
  )
}

interface Cell {
  table: string
  column: string
  /** From `spelling`. */
  row: Row
  erased?: string[]
  titles?: ValueTitle[]
  max: number
}

/** A foreign key goes by the title of its row. Of several columns, the last has it. */
export function TitledValue({ table, column, row, erased, titles = [], max }: Cell): VNode {
  const { links } = useVisit()
  const found = titles.find(({ columns }) => columns.at(-1) === column)
  if (!found) return <Value table={table} column={column} row={row} erased={erased} max={max} />
  return (
    <>
      <a href={links.row(found.table, found.key)}>
        <bdi>{shorten(found.title, max)}</bdi>
      </a>{' '}
      <span class="key">
        #<bdi>{shorten(spell(row[column]), max)}</bdi>
      </span>
    </>
  )
}

function Values({ row, ...rest }: Omit<Cell, 'column' | 'max'>): VNode {
  const cell = (column: string, spelt: Row): VNode => (
    <TitledValue {...rest} column={column} row={spelt} max={VALUE_LENGTH} />
  )
  return <FieldTable title="Value" row={row} cell={cell} />
}

interface Props {
  table: string
  rowKey: Record<string, string>
  at: string
  state: RowState
  titles: ValueTitle[] | undefined
  /** Parameters that stay when another time is picked. */
  kept: Query
}

export function AsOf({ table, rowKey, at, state, titles, kept }: Props): VNode {
  const { query } = useVisit()
  return (
    <>
      <h2>As of {valueIn(query, 'at') ? <Time at={at} precise /> : 'now'}</h2>
      <div class="card">
        <TimePicker at={at} kept={[...keyToQuery(rowKey), ...kept]} />
        {state.state === 'present' ? (
          <Values table={table} row={state.row} erased={state.erased} titles={titles} />
        ) : (
          <p class="caption">
            {state.state === 'deleted'
              ? 'The row did not exist at that time: it had been deleted. Pick an earlier time.'
              : 'What the row held at that time is unknown: no change shown here proves it. Pick a change below.'}
          </p>
        )}
      </div>
    </>
  )
}
