import type { VNode } from 'preact'
import type { Target } from '../../context/action.js'
import { INTERRUPTED, SCHEMA_CHANGED } from '../../read/investigate/shown-actions.js'
import { textOf } from '../../read/row-json.js'
import { encodeValue } from '../../read/text/query.js'
import { count, shorten } from '../../read/text/words.js'
import { ERASED, REDACTED } from '../../store/names.js'
import type { Transaction } from '../../store/types.js'
import { LISTED_TARGETS } from '../glossary.js'
import { useVisit } from '../visit.js'
import { ActionName } from './context.js'
import { Stored } from './label.js'
import { RowName } from './row-name.js'
import { Erased, Folded, Value } from './values.js'

const SUMMARY_DETAILS = 5
const SUMMARY_LENGTH = 40

/** The names that an erasure replaced below a path such as `action.details`. */
const erasedIn = ({ erased = [] }: Transaction, path: string): string[] =>
  erased.flatMap((one) => (one.startsWith(`${path}.`) ? one.slice(path.length + 1) : []))

/** A row leads to its page, and a table to the actions that target it. A key that is not stored leads nowhere. */
function TargetLink({ transaction, place }: { transaction: Transaction; place: number }): VNode {
  const { links, glossary } = useVisit()
  const { table, key } = transaction.action?.targets?.[place] as Target
  if (!key) {
    return (
      <a href={links.to('/transactions', [['target', encodeValue(table)]])}>
        <Stored text={table} />
      </a>
    )
  }
  const isHidden = Object.values(key).some((value) => value === REDACTED || value === ERASED)
  return (
    <RowName
      table={table}
      rowKey={key}
      title={glossary.targetTitle(transaction, place)}
      erased={erasedIn(transaction, `action.targets.${place}.key`)}
      isLinked={!isHidden}
    />
  )
}

function Targets({ transaction, most = Infinity }: { transaction: Transaction; most?: number }): VNode | null {
  const targets = transaction.action?.targets
  if (!targets) return null
  return (
    <ul class="fields inline">
      {targets.slice(0, most).map((_, place) => (
        <li>
          <TargetLink transaction={transaction} place={place} />
        </li>
      ))}
      {targets.length > most && <li class="quiet">and {count(targets.length - most, 'more target')}</li>}
    </ul>
  )
}

function Detail({ transaction, name, max }: { transaction: Transaction; name: string; max: number }): VNode {
  const row = transaction.action?.details ?? {}
  return <Value table="" column={name} row={row} erased={erasedIn(transaction, 'action.details')} max={max} />
}

/** An action's reason, targets and details, cut to fit a list. */
export function ActionSummary({ transaction }: { transaction: Transaction }): VNode {
  const { action, erased } = transaction
  const details = action?.details ?? {}
  // A long value, such as a user agent, must not push out the short ones.
  const isLong = (name: string): number => Number(textOf(details[name]).length > SUMMARY_LENGTH)
  const names = Object.keys(details).sort((a, b) => isLong(a) - isLong(b))
  return (
    <>
      <Targets transaction={transaction} most={LISTED_TARGETS} />
      {action?.reason && (
        <p class="fields">
          {erased?.includes('action.reason') ? <Erased /> : <bdi>{shorten(action.reason, 300)}</bdi>}
        </p>
      )}
      {names.length > 0 && (
        <ul class="fields inline">
          {names.slice(0, SUMMARY_DETAILS).map((name) => (
            <li>
              <span class="quiet">
                <Stored text={shorten(name, SUMMARY_LENGTH)} />
              </span>{' '}
              <Detail transaction={transaction} name={name} max={SUMMARY_LENGTH} />
            </li>
          ))}
          {names.length > SUMMARY_DETAILS && (
            <li class="quiet">and {count(names.length - SUMMARY_DETAILS, 'more detail')}</li>
          )}
        </ul>
      )}
    </>
  )
}

/** An action that stands among changes. */
export function ActionEntry({ transaction }: { transaction: Transaction }): VNode {
  const name = transaction.action?.name
  return (
    <div class="change">
      <span class="subject">
        {name === INTERRUPTED ? (
          <span class="badge delete">capture interrupted</span>
        ) : name === SCHEMA_CHANGED ? (
          <span class="badge">schema changed</span>
        ) : (
          <>
            <span class="badge">action</span> <ActionName transaction={transaction} />
          </>
        )}
      </span>
      <ActionSummary transaction={transaction} />
    </div>
  )
}

/** All of an action's targets and details. */
export function ActionInFull({ transaction }: { transaction: Transaction }): VNode {
  const { targets, details } = transaction.action ?? {}
  return (
    <>
      {targets && (
        <>
          <h2>{count(targets.length, 'target')}</h2>
          <div class="card targets">
            <Targets transaction={transaction} />
          </div>
        </>
      )}
      {details && (
        <>
          <h2>Details</h2>
          <div class="card">
            <table class="headless">
              <tbody>
                {Object.entries(details).map(([name, value]) => (
                  <tr>
                    <th scope="row">{name ? <Stored text={name} /> : <i>empty</i>}</th>
                    <td>
                      <Folded text={textOf(value)}>
                        <Detail transaction={transaction} name={name} max={Infinity} />
                      </Folded>
                    </td>
                  </tr>
                ))}
              </tbody>
            </table>
          </div>
        </>
      )}
    </>
  )
}
