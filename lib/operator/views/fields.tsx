import type { VNode } from 'preact'
import { type Difference, differencesOf, remarkOn } from '../../read/differences.js'
import { spell, spelling } from '../../read/row-json.js'
import { count } from '../../read/text/words.js'
import type { Change, Row } from '../../store/types.js'
import { VALUE_LENGTH } from '../json/publish.js'
import { useVisit } from '../visit.js'
import { differencesToShow, Subject } from './change.js'
import { ChangedColumn, Folded, Time, Value } from './values.js'

interface Props {
  table: string
  title: string
  row: Row
  erased: string[] | undefined
  /** Defaults to all. */
  columns?: string[]
  /** The change that `row` is of. */
  change?: Change
}

interface TableProps extends Pick<Props, 'title' | 'row' | 'columns'> {
  /** Shows one column of the row, as it is spelt. */
  cell: (column: string, spelt: Row) => VNode
}

export function FieldTable({ title, row, columns = Object.keys(row), cell }: TableProps): VNode {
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
              <Folded text={spell(spelt[column] ?? '')}>{cell(column, spelt)}</Folded>
            </td>
          </tr>
        ))}
      </tbody>
    </table>
  )
}

export function Fields({ table, erased, change, ...rest }: Props): VNode {
  const cell = (column: string, spelt: Row): VNode => (
    <Value table={table} column={column} row={spelt} erased={erased} max={VALUE_LENGTH} change={change} />
  )
  return <FieldTable {...rest} cell={cell} />
}

function Differences({ change, differences }: { change: Change; differences: Difference[] }): VNode {
  const rows = { before: spelling(change.before ?? {}), after: spelling(change.after ?? {}) }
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
        {differences.map((difference) => (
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
                  change={change}
                />
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  )
}

/** One change, field by field. What did not change, and what the policy ignores, is folded away. */
export function ChangeDetail({ change }: { change: Change }): VNode {
  const visit = useVisit()
  const { table, before, after, changed, erased } = change
  const row = after ?? before ?? {}
  const remark = remarkOn(change)
  const isUpdate = before !== null && after !== null
  const differences = differencesToShow(visit, change)
  const minor = differencesOf(change).filter(({ column }) => !differences.some((one) => one.column === column))
  const folded = Object.keys(row).filter((column) =>
    isUpdate ? !changed.includes(column) : visit.glossary.isIgnored(change, column),
  )
  const fields = (title: string, columns: string[]): VNode => (
    <Fields {...{ table, title, row, erased, columns, change }} />
  )
  const side = isUpdate ? 'Value' : after ? 'After' : 'Before'
  const labels = [
    ...(minor.length > 0 ? [count(new Set(minor.map(({ column }) => column)).size, 'ignored field')] : []),
    ...(folded.length > 0 ? [count(folded.length, isUpdate ? 'unchanged field' : 'ignored field')] : []),
  ]
  return (
    <li class="card">
      <div class="caption">
        <Subject change={change} />
        <span class="quiet">
          <Time at={change.at} precise />
        </span>
      </div>
      {remark ? (
        <p class="caption quiet">{remark}</p>
      ) : isUpdate ? (
        <Differences change={change} differences={differences} />
      ) : (
        fields(
          side,
          Object.keys(row).filter((column) => !folded.includes(column)),
        )
      )}
      {labels.length > 0 && (
        <details>
          <summary>{labels.join(' and ')}</summary>
          {minor.length > 0 && <Differences change={change} differences={minor} />}
          {folded.length > 0 && fields(side, folded)}
        </details>
      )}
    </li>
  )
}
