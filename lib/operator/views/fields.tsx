import type { VNode } from 'preact'
import { differencesOf, remarkOn } from '../../read/differences.js'
import { spell, spelling } from '../../read/row-json.js'
import { count } from '../../read/text/words.js'
import type { Change, Row } from '../../store/types.js'
import { VALUE_LENGTH } from '../json/publish.js'
import { Subject } from './changes.js'
import { ChangedColumn, Folded, Time, Value } from './values.js'

interface Props {
  table: string
  title: string
  row: Row
  erased: string[] | undefined
  /** Defaults to all. */
  columns?: string[]
}

export function Fields({ table, title, row, erased, columns = Object.keys(row) }: Props): VNode {
  const spelt = spelling(row)
  return (
    <table>
      <thead>
        <tr>
          <th scope="col">Field</th>
          <th scope="col">{title}</th>
        </tr>
      </thead>
      <tbody>
        {columns.map((column) => (
          <tr>
            <th scope="row">{column}</th>
            <td>
              <Folded text={spell(spelt[column] ?? '')}>
                <Value table={table} column={column} row={spelt} erased={erased} max={VALUE_LENGTH} />
              </Folded>
            </td>
          </tr>
        ))}
      </tbody>
    </table>
  )
}

function Differences({ change, before, after }: { change: Change; before: Row; after: Row }): VNode {
  const rows = { before: spelling(before), after: spelling(after) }
  return (
    <table class="diff">
      <thead>
        <tr>
          <th scope="col">Field</th>
          <th scope="col">Before</th>
          <th scope="col">After</th>
        </tr>
      </thead>
      <tbody>
        {differencesOf(change).map((difference) => (
          <tr>
            <th scope="row">
              <ChangedColumn change={change} difference={difference} />
            </th>
            {(['before', 'after'] as const).map((side) => (
              <td>
                <Value
                  table={change.table}
                  column={difference.column}
                  row={rows[side]}
                  erased={change.erased}
                  max={VALUE_LENGTH}
                  side={[difference, side]}
                />
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  )
}

/** One change, field by field. */
export function ChangeDetail({ change }: { change: Change }): VNode {
  const { table, before, after, changed, erased } = change
  const row = after ?? before ?? {}
  const others = Object.keys(row).filter((name) => !changed.includes(name))
  const remark = remarkOn(change)
  return (
    <li class="card">
      <div class="caption">
        <Subject change={change} />
        <span class="quiet">
          <Time at={change.at} precise />
        </span>
      </div>
      {remark && <p class="caption quiet">{remark}</p>}
      {before && after ? (
        <>
          {!remark && <Differences change={change} before={before} after={after} />}
          {others.length > 0 && (
            <details>
              <summary>{count(others.length, 'unchanged field')}</summary>
              <Fields table={table} title="Value" row={row} erased={erased} columns={others} />
            </details>
          )}
        </>
      ) : (
        !remark && <Fields table={table} title={after ? 'After' : 'Before'} row={row} erased={erased} />
      )}
    </li>
  )
}
