import type { VNode } from 'preact'
import { keyToQuery, type Query, valueIn } from '../../read/text/query.js'
import type { RowState } from '../../store/types.js'
import { useVisit } from '../visit.js'
import { Fields } from './fields.js'
import { Hidden } from './tools.js'
import { Time } from './values.js'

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

interface Props {
  table: string
  rowKey: Record<string, string>
  at: string
  state: RowState
  /** Parameters that stay when another time is picked. */
  kept: Query
}

export function AsOf({ table, rowKey, at, state, kept }: Props): VNode {
  const { links, path, query, zone } = useVisit()
  const shortcut = (label: string, time?: string): VNode => (
    <a class="button" href={links.row(table, rowKey, time ? [['at', time], ...kept] : kept)}>
      {label}
    </a>
  )
  return (
    <>
      <h2>As of {valueIn(query, 'at') ? <Time at={at} precise /> : 'now'}</h2>
      <div class="card">
        <form class="picker" action={links.action(path)}>
          <Hidden query={[...keyToQuery(rowKey), ...kept]} />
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
        {state.state === 'present' ? (
          <Fields table={table} title="Value" row={state.row} erased={state.erased} />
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
