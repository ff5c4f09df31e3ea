import type { VNode } from 'preact'
import { count, shorten } from '../../read/words.js'
import type { Change } from '../../store/types.js'
import { useVisit } from '../visit.js'
import { ActionName, FilterLink, TransactionLink, Who } from './context.js'
import { erasedLabel, Time, Value } from './values.js'

const SUMMARY_FIELDS = 4
const SUMMARY_LENGTH = 70

export function keyLabel(key: Record<string, string>, erased?: string[]): string {
  return Object.entries(key)
    .map(([column, value]) => `${column} ${erased?.includes(column) ? `(${erasedLabel(value)})` : shorten(value, 60)}`)
    .join(', ')
}

/** What was done, and to which row. */
export function Subject({ change: { op, table, key, erased } }: { change: Change }): VNode {
  const { links } = useVisit()
  return (
    <span class="subject">
      <span class={`badge ${op}`}>{op}</span>{' '}
      {key ? (
        <a href={links.row(table, key)}>{`${table} · ${keyLabel(key, erased)}`}</a>
      ) : (
        <FilterLink name="table" value={table} />
      )}
    </span>
  )
}

/** A sentence for a change that has no fields to show. */
export function remarkOn({ op, changed, partition }: Change): string | undefined {
  if (op === 'truncate') return `Every row${partition ? ` of ${partition}` : ''} was removed.`
  return op === 'update' && changed.length === 0 ? 'Only columns that the trail never stores were changed.' : undefined
}

function Summary({ change }: { change: Change }): VNode {
  const { before, after, changed, key, erased } = change
  const remark = remarkOn(change)
  if (remark) return <p class="quiet">{remark}</p>
  const row = after ?? before ?? {}
  const columns =
    before && after ? changed : Object.keys(row).filter((name) => row[name] !== null && !Object.hasOwn(key ?? {}, name))
  return (
    <ul class={before && after ? 'fields' : 'fields inline'}>
      {columns.slice(0, SUMMARY_FIELDS).map((name) => (
        <li>
          <span class="quiet">{name}</span>{' '}
          {before && after ? (
            <>
              <del>
                <Value value={before[name]} other={after[name]} max={SUMMARY_LENGTH} erased={erased?.includes(name)} />
              </del>
              {' → '}
              <ins>
                <Value value={after[name]} other={before[name]} max={SUMMARY_LENGTH} erased={erased?.includes(name)} />
              </ins>
            </>
          ) : (
            <Value value={row[name]} max={SUMMARY_LENGTH} erased={erased?.includes(name)} />
          )}
        </li>
      ))}
      {columns.length > SUMMARY_FIELDS && (
        <li class="quiet">and {count(columns.length - SUMMARY_FIELDS, 'more field')}</li>
      )}
    </ul>
  )
}

/** `extra` adds a link to each change. */
export function ChangeList({ changes, extra }: { changes: Change[]; extra?: (change: Change) => VNode }): VNode {
  return (
    <ol class="card list">
      {changes.map((change) => (
        <li>
          <div class="when">
            <Time at={change.at} />
            <TransactionLink transaction={change.transaction} />
            {extra?.(change)}
          </div>
          <div>
            <Subject change={change} />
            <Summary change={change} />
          </div>
          <div class="who">
            <Who transaction={change.transaction} />
            <ActionName transaction={change.transaction} />
          </div>
        </li>
      ))}
    </ol>
  )
}
