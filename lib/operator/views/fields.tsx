import type { VNode } from 'preact'
import { count } from '../../read/words.js'
import type { Change, Row } from '../../store/types.js'
import { remarkOn, Subject } from './changes.js'
import { Time, Value } from './values.js'

const VALUE_LENGTH = 2000

interface Props {
  sides: [title: string, row: Row][]
  columns: string[]
  erased?: string[]
}

/** Columns of one row, or of two side by side. */
export function Fields({ sides, columns, erased }: Props): VNode {
  return (
    <table class={sides.length > 1 ? 'diff' : undefined}>
      <thead>
        <tr>
          <th scope="col">Field</th>
          {sides.map(([title]) => (
            <th scope="col">{title}</th>
          ))}
        </tr>
      </thead>
      <tbody>
        {columns.map((name) => (
          <tr>
            <th scope="row">{name}</th>
            {sides.map(([, row], index) => (
              <td>
                <Value
                  value={row[name]}
                  other={sides[1 - index]?.[1][name]}
                  max={VALUE_LENGTH}
                  erased={erased?.includes(name)}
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
  const { before, after, changed, erased } = change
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
          {!remark && (
            <Fields
              sides={[
                ['Before', before],
                ['After', after],
              ]}
              columns={changed}
              erased={erased}
            />
          )}
          {others.length > 0 && (
            <details>
              <summary>{count(others.length, 'unchanged field')}</summary>
              <Fields sides={[['Value', row]]} columns={others} erased={erased} />
            </details>
          )}
        </>
      ) : (
        !remark && <Fields sides={[[after ? 'After' : 'Before', row]]} columns={others} erased={erased} />
      )}
    </li>
  )
}
