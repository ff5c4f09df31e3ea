import type { VNode } from 'preact'
import { spelling } from '../../read/row-json.js'
import { isolate } from '../../read/text/direction.js'
import { countRows } from '../../read/text/nouns.js'
import { type Query, valueIn, without } from '../../read/text/query.js'
import { commandLine } from '../../read/text/shell.js'
import { shorten } from '../../read/text/words.js'
import type { Exporting } from '../download.js'
import type { Data } from '../json/pages.js'
import { loadTable } from '../table.js'
import { Downloads } from '../views/downloads.js'
import { erasedLabel, Stored } from '../views/label.js'
import { Layout, Notice } from '../views/layout.js'
import { TimePicker, TitledValue } from '../views/row-state.js'
import { Time } from '../views/values.js'
import { type Page, useVisit } from '../visit.js'

type Table = Data<'table'>
type Item = NonNullable<Table['rows']>[number]

const CELL_LENGTH = 60
const STORED_TIME = /\d{4}-\d\d-\d\dT[\d:.]+Z/g

function RowLink({ table, at, item }: { table: string; at: string; item: Item }): VNode {
  const { title, erased } = item.state === 'present' ? item : { title: undefined, erased: undefined }
  const parts = Object.entries(item.key).map(([column, value]) =>
    erased?.includes(column) ? erasedLabel(value) : shorten(value, CELL_LENGTH),
  )
  return (
    <a href={useVisit().links.row(table, item.key, [['at', at]])}>
      <bdi>{title ? shorten(title, CELL_LENGTH) : parts.join(', ').trim() || 'empty key'}</bdi>
    </a>
  )
}

function Sheet({ table, at, columns, rows }: Table & { rows: Item[] }): VNode {
  return (
    <div class="card sheet" role="region" aria-label="Rows" tabIndex={0}>
      <table>
        <thead>
          <tr>
            <th scope="col">Row</th>
            {columns.map((column) => (
              <th scope="col">
                <Stored text={column} />
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((item) => {
            const row = item.state === 'present' ? spelling(item.row) : {}
            return (
              <tr>
                <th scope="row">
                  <RowLink table={table} at={at} item={item} />
                </th>
                {item.state === 'present' ? (
                  columns.map((column) => (
                    <td>
                      <TitledValue {...item} table={table} column={column} row={row} max={CELL_LENGTH} />
                    </td>
                  ))
                ) : (
                  <td colSpan={columns.length}>
                    <span class="badge">unknown</span>{' '}
                    <span class="quiet">A write may have gone unrecorded. The row may not have existed then.</span>
                  </td>
                )}
              </tr>
            )
          })}
        </tbody>
      </table>
    </div>
  )
}

function Unavailable({ table, code, message }: { table: string; code: string; message: string }): VNode {
  const { links, within, zone } = useVisit()
  const changes = <a href={links.filtered('table', table)}>see the table's changes</a>
  if (code === 'FST_THREADLINE_TABLE_OUT_OF_SCOPE') {
    return (
      <Notice title="These rows cannot be listed within your scope">
        Your scope covers some changes to this table, and not whole rows, so a list could be wrong. You can {changes},
        and open a row's history from there.
      </Notice>
    )
  }
  const why = /Z: (.*)\. "threadline/s.exec(message)?.[1] ?? message
  if (why === 'it has no key') {
    return (
      <Notice title="This table's rows cannot be listed">
        It has no key, so the trail cannot tell one row from another. You can {changes}.
        {!within && ' For later times, give it a primary key or the policy "key", and take a baseline.'}
      </Notice>
    )
  }
  return (
    <Notice title="The trail cannot know all the rows at that time">
      The reason: {why.replace(STORED_TIME, (time) => zone.label(time, true))}.
      <br />
      Pick another time, or {changes}.
      <br />
      <br />A baseline records every row as it is, and makes the table known from then on.
      <br />
      {within ? (
        'Ask whoever runs the trail to take one.'
      ) : (
        <>
          To take one, run <code>{commandLine('baseline', `--table=${table}`)}</code>
        </>
      )}
    </Notice>
  )
}

function View({ data }: { data: Table }): VNode {
  const { table, at, rows, unavailable, nextCursor } = data
  const { links, path, query, within } = useVisit()
  const isPaged = valueIn(query, 'cursor') !== undefined
  const kept = without(query, 'at', 'cursor')
  const pinned: Query = [['at', at], ...kept]
  return (
    <Layout
      kind="Table as of a time"
      title={isolate(table)}
      actions={
        rows && (
          <div class="exports">
            <Downloads label="Download all rows" file="export" query={pinned} />
          </div>
        )
      }
    >
      <div class="card">
        <TimePicker at={at} kept={kept} />
      </div>
      {unavailable && <Unavailable table={table} {...unavailable} />}
      {rows?.length === 0 && (
        <Notice title={isPaged ? 'No more rows' : `The table had no rows${within ? ' of yours' : ''} at that time`}>
          Pick another time, or <a href={links.filtered('table', table)}>see its changes</a>.
        </Notice>
      )}
      {rows && rows.length > 0 && (
        <>
          <p class="quiet">
            {isPaged ? 'Another ' : nextCursor ? 'The first ' : ''}
            {countRows(rows.length, table)} as of <Time at={at} />, sorted by key as text.
            {(within?.tenant ?? valueIn(query, 'tenant')) !== undefined &&
              ' A row whose tenant was erased is not among them.'}
          </p>
          <Sheet {...data} rows={rows} />
        </>
      )}
      {(isPaged || nextCursor) && (
        <nav class="buttons pager" aria-label="Pages">
          {isPaged && (
            <a class="button" href={links.to(path, pinned)}>
              Back to the first rows
            </a>
          )}
          {nextCursor && (
            <a class="button" rel="next" href={links.to(path, [...pinned, ['cursor', nextCursor]])}>
              Next rows
            </a>
          )}
        </nav>
      )}
    </Layout>
  )
}

/** It shows as much as a download does, so it is recorded as one by `record`. */
export const tablePage = (record: (what: Exporting) => Promise<void>): Page<Table> => ({
  load: (visit) => loadTable(visit, record),
  View,
  target: ({ table }) => ({ table }),
})
