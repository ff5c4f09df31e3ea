import type { ComponentChildren, VNode } from 'preact'
import { eraseCommand } from '../../ledger/erase/command.js'
import { INTERRUPTED, SCHEMA_CHANGED } from '../../read/investigate/shown-actions.js'
import { isolate } from '../../read/text/direction.js'
import { type Query, valueIn, without } from '../../read/text/query.js'
import { shorten } from '../../read/text/words.js'
import type { Data } from '../json/pages.js'
import { loadRow } from '../row.js'
import { ChangeList } from '../views/changes.js'
import { Downloads } from '../views/downloads.js'
import { Label, listLabel, rowLabel } from '../views/label.js'
import { Layout, Notice, Pager } from '../views/layout.js'
import { AsOf, KeyForm } from '../views/row-state.js'
import { type Page, useVisit } from '../visit.js'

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

function Buttons(data: Data<'row'>): VNode {
  const { links, query, showExports } = useVisit()
  const at = valueIn(query, 'at') && data.at
  return (
    <div class="buttons">
      <Related {...data} />
      {showExports && (
        <a class="button" href={links.table(data.table, at || undefined)}>
          {at ? 'Whole table at this time' : 'Whole table'}
        </a>
      )}
    </div>
  )
}

/** The heading of the list, with the exports of the kinds of record that it has. */
function ListHeading({
  changes,
  actions,
  children,
}: {
  changes: boolean
  actions: boolean
  children: ComponentChildren
}): VNode {
  const asked = without(useVisit().query, 'cursor', 'at')
  return (
    <div class="heading">
      <h2>{children}</h2>
      <div class="exports">
        {changes && <Downloads label={actions ? 'Export changes' : 'Export'} file="export" query={asked} />}
        {actions && <Downloads label="Export actions" file="export-actions" query={without(asked, 'related')} />}
      </div>
    </div>
  )
}

/** The pages change nothing, and the command has no scope. */
function EraseCommand({ table, rowKey }: { table: string; rowKey: Record<string, string> }): VNode | null {
  if (useVisit().within) return null
  return (
    <details class="card undo">
      <summary>Erase this row from the trail</summary>
      <p>
        <code>{eraseCommand({ table, key: rowKey })}</code>
      </p>
      <p class="quiet">
        That only counts, and lists the related rows that hold the same person's data. It erases with --yes and
        --reason, and with --related takes those too.
      </p>
    </details>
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
  const label = rowLabel(table, key)
  const heading = data.title
    ? { kind: `Row history · ${label}`, title: isolate(shorten(data.title, 120)) }
    : { kind: 'Row history', title: label }
  if (!captured) {
    return (
      <Layout {...heading}>
        <p class="quiet">
          The trail captures no changes under this table and key. It has only the actions that target it.
        </p>
        <ListHeading changes={false} actions={actions.length > 0}>
          Actions
        </ListHeading>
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
      <Layout {...heading} actions={<Buttons {...data} />}>
        <Notice title="No changes to this row">
          Check its key. A row has no history until it is written while captured.
        </Notice>
        <KeyForm columns={keyColumns} />
      </Layout>
    )
  }
  const kept: Query = [
    ...(related ? ([['related', '1']] as Query) : []),
    ...query.filter(([name]) => name === 'tenant'),
  ]
  return (
    <Layout {...heading} actions={<Buttons {...data} />}>
      <AsOf table={table} rowKey={key} at={at} state={state} titles={data.stateTitles} kept={kept} />
      <ListHeading changes actions={isTargeted}>
        {related ? (
          <Label text={`Changes, with those of its rows in ${listLabel(data.relatedTables) || 'no other table'}`} />
        ) : isTargeted ? (
          'Changes and actions'
        ) : (
          'Changes'
        )}
      </ListHeading>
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
      <EraseCommand table={table} rowKey={key} />
    </Layout>
  )
}

export const rowPage: Page<Data<'row'>> = {
  load: loadRow,
  View,
  target: ({ table, key }) => (key ? { table, key } : undefined),
}
