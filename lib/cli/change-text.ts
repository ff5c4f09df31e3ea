import { differencesOf, pathText, remarkOn, spellBoth } from '../read/differences.js'
import { spell, spelling } from '../read/row-json.js'
import { count, excerpt, shorten } from '../read/text/words.js'
import type { Zone } from '../read/text/zone.js'
import type { Change, Op, Transaction } from '../store/types.js'
import { keyText, paint, type Style, stored } from './terminal.js'

const MAX_VALUE = 200
const MAX_TARGETS = 20
const STYLES: Record<Op, Style> = { insert: 'green', update: 'yellow', delete: 'red', truncate: 'magenta' }

function byLine({ id, actor, meta, requestId, dbUser }: Transaction, action?: string): string {
  const who = actor
    ? ['id' in actor ? `${actor.type}:${actor.id}` : actor.type]
    : [`no known actor (database user ${dbUser})`]
  if (meta.impersonatedUserId) who.push(`acting as user:${meta.impersonatedUserId}`)
  return [`by ${who.join(' ')}`, action, requestId && `request ${requestId}`, `transaction ${id}`]
    .flatMap((part) => (part ? paint('cyan', part) : []))
    .join(', ')
}

/** Text is in quotes where it could be taken for something else. */
function valueText(value: unknown, spelt: string | undefined, other?: string): string {
  if (spelt === undefined) return '(none)'
  const text = excerpt(spelt, other, MAX_VALUE)
  return value === spelt && /^(null|\(none\)|)$|^["\s]|\s$|→|\p{Cc}/u.test(text) ? JSON.stringify(text) : text
}

function fieldLines(change: Change): string[] {
  const { before, after, op } = change
  const remark = remarkOn(change)
  if (remark) return [stored(remark)]
  if (before && after) {
    return differencesOf(change).map((difference) => {
      const [was, is] = spellBoth(difference)
      const name = stored(difference.column) + stored(shorten(pathText(difference.path), MAX_VALUE))
      return `${name}: ${paint('red', valueText(difference.before, was, is))} → ${paint('green', valueText(difference.after, is, was))}`
    })
  }
  const row = spelling(after ?? before ?? {})
  return Object.keys(after ?? before ?? {}).map(
    (column) => `${stored(column)}: ${paint(STYLES[op], valueText(row[column], spell(row[column])))}`,
  )
}

function actionLines({ action }: Transaction): string[] {
  const { targets = [], details = {} } = action ?? {}
  return [
    ...targets
      .slice(0, MAX_TARGETS)
      .map(({ table, key = null }) => `target ${stored(`${table} ${keyText(key)}`.trim())}`),
    ...(targets.length > MAX_TARGETS ? [`and ${count(targets.length - MAX_TARGETS, 'more target')}`] : []),
    ...Object.entries(details).map(
      ([name, value]) => `detail ${stored(shorten(name, MAX_VALUE))}: ${stored(valueText(value, spell(value)))}`,
    ),
  ]
}

const entryText = (time: string, head: string, lines: string[]): string =>
  `${paint('dim', time)}  ${head}\n${lines.map((line) => `  ${line}\n`).join('')}\n`

/** A change for a person to read, with a blank line after it. Of a transaction's changes, the first shows its action in full. */
export function changeText(change: Change, zone: Zone, isFirst: boolean): string {
  const { at, op, table, key, transaction } = change
  const head = `${paint(STYLES[op], op)} ${paint('bold', `${table} ${keyText(key)}`.trim())}`
  return entryText(zone.label(at), head, [
    byLine(transaction, transaction.action?.name),
    ...(isFirst ? actionLines(transaction) : []),
    ...fieldLines(change),
  ])
}

/** The same for an action that changed no rows. */
export function actionText(transaction: Transaction, zone: Zone): string {
  const { name = '', status, reason } = transaction.action ?? {}
  const head = `${paint('blue', 'action')} ${paint('bold', name)}${status === 'error' ? ` ${paint('red', 'failed')}` : ''}`
  return entryText(zone.label(transaction.at), head, [
    byLine(transaction),
    ...(reason ? [`reason: ${stored(valueText(reason, reason))}`] : []),
    ...actionLines(transaction),
  ])
}
