import type { VNode } from 'preact'
import { UnknownTable } from '../../errors.js'
import { asOf } from '../../read/as-of.js'
import { findRow, history } from '../../read/history.js'
import { NO_NOTES } from '../../read/investigate/capture-notes.js'
import { cursorOf } from '../../read/paging.js'
import { decodeToShow } from '../../read/records.js'
import { foreignKeys, relatedHistory } from '../../read/related.js'
import { before } from '../../read/scan.js'
import { isolate } from '../../read/text/direction.js'
import { keyFrom, type Query, valueIn, without } from '../../read/text/query.js'
import { typedTable } from '../../read/text/resolve.js'
import { parseTyped } from '../../read/text/times.js'
import { parseTime } from '../../store/time.js'
import type { Data } from '../json/pages.js'
import { loadCaptureNotes, loadReferences } from '../loading.js'
import { MoreCaptureNotes } from '../views/capture-notes.js'
import { ChangeList, rowLabel } from '../views/changes.js'
import { Label, listLabel } from '../views/label.js'
import { Layout, Notice, Pager } from '../views/layout.js'
import { AsOf, KeyForm } from '../views/row-state.js'
import { type Page, pagingOf, useVisit, type Visit } from '../visit.js'

const NO_CHANGES = { items: [], references: [], nextCursor: null, searchedTo: null }

/** `tz` and `related` name a key column, where the table has one of that name and `key.<name>` is not given. */
export async function withKeyNames({ reader, params, query }: Visit): Promise<Query> {
  const unclear = ['tz', 'related'].filter((name) => valueIn(query, name) && !valueIn(query, `key.${name}`))
  if (unclear.length === 0) return query
  const table = await reader.read((snapshot, scope) => typedTable(snapshot, scope, params.table ?? ''))
  const columns = 'keys' in table ? table.keys.flat() : []
  return query.map(([name, value]) => [unclear.includes(name) && columns.includes(name) ? `key.${name}` : name, value])
}

function load(visit: Visit): Promise<Data<'row'>> {
  const { reader, params, query, zone, deadline } = visit
  const key = keyFrom(query)
  const chosen = valueIn(query, 'at')
  const related = !/^(0|false|no|off)$/i.test(valueIn(query, 'related') ?? '0')
  return reader.read(async (snapshot, scope) => {
    const name = params.table ?? ''
    const table = await typedTable(snapshot, scope, name)
    if ('hint' in table) throw new UnknownTable(name, table.hint)
    const children = await foreignKeys(snapshot, scope, 'parent', [table.name])
    const about = {
      table: table.name,
      keyColumns: table.keys[0] ?? [],
      related,
      relatedTables: [...new Set(children.map(({ child }) => child.name))],
    }
    if (Object.keys(key).length === 0) return { ...about, ...NO_CHANGES, ...NO_NOTES, key: null, at: null, state: null }

    const refs = await findRow(snapshot, table.name, key)
    const paging = pagingOf(visit)
    const { searchedTo = null, ...batch } = related
      ? await relatedHistory(snapshot, scope, { refs, key }, paging, deadline)
      : { ...(await history(snapshot, refs, scope, paging)), searchedTo: undefined }
    const items = decodeToShow(batch)
    const next = batch.hasMore ? items.at(-1) : searchedTo && before(searchedTo)
    // The database's clock may be ahead of this one.
    const now = [parseTime(new Date(), 'at', 'end'), items[0]?.at ?? ''].toSorted()[1] as string
    const at = chosen ? parseTyped(chosen, 'at', 'end', zone) : now
    const [state, references] = [await asOf(snapshot, refs, at, scope), await loadReferences(snapshot, scope, items)]
    const nextCursor = next ? cursorOf(next) : null
    // What happened to the table before the row's first change does not bear on it.
    const notes = await loadCaptureNotes(visit, snapshot, { table: table.name, from: items.at(-1)?.at }, nextCursor)
    return { ...about, key, at, state, items, references, nextCursor, searchedTo, ...notes }
  })
}

function Related({ related, relatedTables }: Data<'row'>): VNode | null {
  const { links, path, query } = useVisit()
  if (relatedTables.length === 0) return null
  const rest = without(query, 'cursor', 'related')
  return (
    <a
      class="button"
      href={links.to(path, related ? rest : [...rest, ['related', '1']])}
      title={listLabel(relatedTables)}
    >
      {related ? 'Only this row' : 'With related rows'}
    </a>
  )
}

function View({ data }: { data: Data<'row'> }): VNode {
  const { table, keyColumns, key, at, state, items, related } = data
  const { links, query } = useVisit()
  if (!key || !at || !state) {
    return (
      <Layout kind="Find a row" title={isolate(table)}>
        <KeyForm columns={keyColumns} />
      </Layout>
    )
  }
  const title = rowLabel(table, key)
  if (
    items.length === 0 &&
    state.state === 'unknown' &&
    !valueIn(query, 'at') &&
    !data.searchedTo &&
    !valueIn(query, 'cursor')
  ) {
    return (
      <Layout kind="Row history" title={title} actions={<Related {...data} />}>
        <Notice title="No changes to this row">
          Check its key. A row has no history until it is written while captured.
        </Notice>
        <KeyForm columns={keyColumns} />
      </Layout>
    )
  }
  const kept: Query = related ? [['related', '1']] : []
  return (
    <Layout kind="Row history" title={title} actions={<Related {...data} />}>
      <AsOf table={table} rowKey={key} at={at} state={state} kept={kept} />
      <h2>
        {related ? (
          <Label text={`Changes, with those of its rows in ${listLabel(data.relatedTables) || 'no other table'}`} />
        ) : (
          'Changes'
        )}
      </h2>
      {items.length + data.captureNotes.length > 0 && (
        <ChangeList
          changes={items}
          notes={data.captureNotes}
          extra={(change) =>
            change.table === table && (
              <a href={links.row(table, key, [['at', change.at], ...kept])}>The row after this</a>
            )
          }
        />
      )}
      {items.length === 0 && !data.searchedTo && (
        <Notice title="No changes to this row">None is recorded while it was captured.</Notice>
      )}
      <MoreCaptureNotes {...data} />
      <Pager {...data} />
    </Layout>
  )
}

export const rowPage: Page<Data<'row'>> = { load, View }
