import type { VNode } from 'preact'
import { INTERRUPTED, SCHEMA_CHANGED } from '../../read/investigate/shown-actions.js'
import { isolate } from '../../read/text/direction.js'
import { type Query, valueIn, without } from '../../read/text/query.js'
import { typedTable } from '../../read/text/resolve.js'
import type { Data } from '../json/pages.js'
import { loadRow } from '../row.js'
import { ChangeList } from '../views/changes.js'
import { Label, listLabel, rowLabel } from '../views/label.js'
import { Layout, Notice, Pager } from '../views/layout.js'
import { AsOf, KeyForm } from '../views/row-state.js'
import { type Page, useVisit, type Visit } from '../visit.js'

/** `tz` and `related` name a key column, where the table has one of that name and `key.<name>` is not given. */
export async function withKeyNames({ reader, params, query }: Visit): Promise<Query> {
  const unclear = ['tz', 'related'].filter((name) => valueIn(query, name) && !valueIn(query, `key.${name}`))
  if (unclear.length === 0) return query
  const table = await reader.read((snapshot, scope) => typedTable(snapshot, scope, params.table ?? ''))
  const columns = 'keys' in table ? table.keys.flat() : []
  return query.map(([name, value]) => [unclear.includes(name) && columns.includes(name) ? `key.${name}` : name, value])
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
  const { table, keyColumns, key, at, state, items, actions, related, captured } = data
  const { links, query } = useVisit()
  if (!key || !at || !state) {
    return (
      <Layout kind="Find a row" title={isolate(table)}>
        <KeyForm columns={keyColumns} />
      </Layout>
    )
  }
  const title = rowLabel(table, key)
  if (!captured) {
    return (
      <Layout kind="Row history" title={title}>
        <p class="quiet">
          The trail captures no changes under this table and key. It has only the actions that target it.
        </p>
        <h2>Actions</h2>
        {actions.length > 0 && <ChangeList changes={[]} actions={actions} />}
        {actions.length === 0 && !data.searchedTo && <Notice title="No action targets this row">Check its key.</Notice>}
        <Pager {...data} />
      </Layout>
    )
  }
  const isTargeted = actions.some(({ action }) => action?.name !== SCHEMA_CHANGED && action?.name !== INTERRUPTED)
  if (
    items.length === 0 &&
    !isTargeted &&
    state.state === 'unknown' &&
    !valueIn(query, 'at') &&
    !data.nextCursor &&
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
        ) : isTargeted ? (
          'Changes and actions'
        ) : (
          'Changes'
        )}
      </h2>
      {items.length + actions.length > 0 && (
        <ChangeList
          changes={items}
          actions={actions}
          extra={(change) =>
            change.table === table && (
              <a href={links.row(table, key, [['at', change.at], ...kept])}>The row after this</a>
            )
          }
        />
      )}
      {items.length === 0 && !isTargeted && !data.nextCursor && (
        <Notice title="No changes to this row">None is recorded while it was captured.</Notice>
      )}
      <Pager {...data} />
    </Layout>
  )
}

export const rowPage: Page<Data<'row'>> = {
  load: loadRow,
  View,
  target: ({ table, key }) => (key ? { table, key } : undefined),
}
