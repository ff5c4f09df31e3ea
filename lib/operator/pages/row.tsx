import type { VNode } from 'preact'
import { UnknownTable } from '../../errors.js'
import { keyFrom, keyToQuery, valueIn } from '../../read/query.js'
import { parseTime } from '../../store/time.js'
import type { RowState } from '../../store/types.js'
import { ChangeList, keyLabel } from '../views/changes.js'
import { Fields } from '../views/fields.js'
import { Layout, Notice, Pager } from '../views/layout.js'
import { Time } from '../views/values.js'
import { pagingOf, useVisit, type Visit } from '../visit.js'

const DAY = 86_400_000

function State({ state }: { state: RowState }): VNode {
  if (state.state === 'present')
    return <Fields sides={[['Value', state.row]]} columns={Object.keys(state.row)} erased={state.erased} />
  return (
    <p class="caption">
      {state.state === 'deleted'
        ? 'The row did not exist at that time: it had been deleted. Pick an earlier time.'
        : 'What the row held at that time is unknown: no change shown here proves it. Pick a change below.'}
    </p>
  )
}

function KeyForm({ columns }: { columns: string[] }): VNode {
  const { links, path } = useVisit()
  const names = keyToQuery(Object.fromEntries(columns.map((column) => [column, ''])))
  return (
    <form class="card picker" action={links.to(path)}>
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

export async function rowPage(visit: Visit): Promise<VNode> {
  const { reader, links, path, query } = visit
  const name = visit.params.table ?? ''
  const table = await reader.table(name)
  if (visit.within && !(await reader.tables()).some(({ id }) => id === table.id)) throw new UnknownTable(name)
  const key = keyFrom(query)
  if (Object.keys(key).length === 0) {
    return (
      <Layout kind="Find a row" title={table.name}>
        <KeyForm columns={table.keys[0] ?? []} />
      </Layout>
    )
  }

  const chosen = valueIn(query, 'at')
  const { items, nextCursor } = await reader.history(name, key, pagingOf(visit))
  // The database's clock may be ahead of this one.
  const now = [parseTime(new Date(), 'at', 'end'), items[0]?.at ?? ''].toSorted()[1] as string
  const at = chosen ? parseTime(chosen, 'at', 'end') : now
  const asOf = (time: string): string => links.row(table.name, key, [['at', time]])
  const ago = (days: number): string => asOf(`${new Date(Date.now() - days * DAY).toISOString().slice(0, 19)}Z`)
  const title = `${table.name} · ${keyLabel(key)}`
  if (items.length === 0 && !valueIn(query, 'cursor')) {
    return (
      <Layout kind="Row history" title={title}>
        <Notice title="No changes to this row">
          Check its key. A row has no history until it is written while captured.
        </Notice>
        <KeyForm columns={table.keys[0] ?? []} />
      </Layout>
    )
  }
  return (
    <Layout kind="Row history" title={title}>
      <h2>
        {chosen ? (
          <>
            As of <Time at={at} precise />
          </>
        ) : (
          'As of now'
        )}
      </h2>
      <div class="card">
        <form class="picker" action={links.to(path)}>
          {keyToQuery(key).map(([column, value]) => (
            <input type="hidden" name={column} value={value} />
          ))}
          <label>
            As of (UTC)
            <input type="datetime-local" name="at" step="1" value={at.slice(0, 19)} required />
          </label>
          <button type="submit">Show</button>
          <a class="button" href={links.row(table.name, key)}>
            Now
          </a>
          <a class="button" href={ago(1)}>
            24 hours ago
          </a>
          <a class="button" href={ago(7)}>
            A week ago
          </a>
        </form>
        <State state={await reader.asOf(name, key, at)} />
      </div>
      <h2>Changes</h2>
      <ChangeList changes={items} extra={(change) => <a href={asOf(change.at)}>The row after this</a>} />
      <Pager nextCursor={nextCursor} />
    </Layout>
  )
}
