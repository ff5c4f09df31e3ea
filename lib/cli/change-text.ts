import { differencesOf, pathText, remarkOn, spellBoth } from '../read/differences.js'
import { spell, spelling } from '../read/row-json.js'
import { count, excerpt, shorten } from '../read/text/words.js'
import type { Zone } from '../read/text/zone.js'
import type { Change, Op, Transaction } from '../store/types.js'
import { MAX_TARGETS, type Names } from './names.js'
import { keyText, paint, type Style, stored } from './terminal.js'

const MAX_VALUE = 200
const MAX_NAME = 100
const STYLES: Record<Op, Style> = { insert: 'green', update: 'yellow', delete: 'red', truncate: 'magenta' }

/** A name with the id that it stands for, which is what a filter takes. */
const named = (name: string | undefined, id: string): string =>
  name === undefined ? id : `${shorten(name, MAX_NAME)} (${id})`

const rowText = ({ table, key = null }: { table: string; key?: Change['key'] }, title: string | undefined): string =>
  `${table} ${keyText(key)}`.trim() + (title === undefined ? '' : ` ${JSON.stringify(shorten(title, MAX_NAME))}`)

function byLine(transaction: Transaction, names: Names, action?: string): string {
  const { id, actor, meta, requestId, dbUser } = transaction
  const who = actor
    ? [named(names.actor(transaction), 'id' in actor ? `${actor.type}:${actor.id}` : actor.type)]
    : [`no known actor${dbUser && ` (database user ${dbUser})`}`]
  if (meta.impersonatedUserId)
    who.push(`acting as ${named(names.impersonated(transaction), `user:${meta.impersonatedUserId}`)}`)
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

function fieldLines(change: Change, names: Names): string[] {
  const { before, after, op } = change
  const remark = remarkOn(change)
  if (remark) return [stored(remark)]
  const columns = before && after ? change.changed : Object.keys(after ?? before ?? {})
  const ignored = columns.filter((column) => names.isIgnored(change, column))
  const folded = ignored.length > 0 ? [paint('dim', `(ignored: ${ignored.join(', ')})`)] : []
  const titled = (side: 'before' | 'after', column: string, text: string): string =>
    named(names.reference(change, side, column), text)
  if (before && after) {
    const lines = differencesOf({ ...change, changed: columns.filter((column) => !ignored.includes(column)) }).map(
      (difference) => {
        const { column, path } = difference
        const [was, is] = spellBoth(difference)
        const from = titled('before', column, valueText(difference.before, was, is))
        const to = titled('after', column, valueText(difference.after, is, was))
        return `${stored(column)}${stored(shorten(pathText(path), MAX_VALUE))}: ${paint('red', from)} → ${paint('green', to)}`
      },
    )
    return [...lines, ...folded]
  }
  const row = spelling(after ?? before ?? {})
  const lineOf = (column: string): string =>
    `${stored(column)}: ${paint(STYLES[op], titled(after ? 'after' : 'before', column, valueText(row[column], spell(row[column]))))}`
  return [...columns.filter((column) => !ignored.includes(column)).map(lineOf), ...folded]
}

function actionLines(transaction: Transaction, names: Names): string[] {
  const { targets = [], details = {} } = transaction.action ?? {}
  return [
    ...targets
      .slice(0, MAX_TARGETS)
      .map((target, place) => `target ${stored(rowText(target, names.target(transaction, place)))}`),
    ...(targets.length > MAX_TARGETS ? [`and ${count(targets.length - MAX_TARGETS, 'more target')}`] : []),
    ...Object.entries(details).map(
      ([name, value]) => `detail ${stored(shorten(name, MAX_VALUE))}: ${stored(valueText(value, spell(value)))}`,
    ),
  ]
}

const entryText = (time: string, head: string, lines: string[]): string =>
  `${paint('dim', time)}  ${head}\n${lines.map((line) => `  ${line}\n`).join('')}\n`

/** A change for a person to read, with a blank line after it. Of a transaction's changes, the first shows its action in full. */
export function changeText(change: Change, names: Names, zone: Zone, isFirst: boolean): string {
  const { at, op, title, transaction } = change
  const head = `${paint(STYLES[op], op)} ${paint('bold', rowText(change, title))}`
  return entryText(zone.label(at), head, [
    byLine(transaction, names, transaction.action?.name),
    ...(isFirst ? actionLines(transaction, names) : []),
    ...fieldLines(change, names),
  ])
}

/** The same for an action that changed no rows. */
export function actionText(transaction: Transaction, names: Names, zone: Zone): string {
  const { name = '', status, reason } = transaction.action ?? {}
  const head = `${paint('blue', 'action')} ${paint('bold', name)}${status === 'error' ? ` ${paint('red', 'failed')}` : ''}`
  return entryText(zone.label(transaction.at), head, [
    byLine(transaction, names),
    ...(reason ? [`reason: ${stored(valueText(reason, reason))}`] : []),
    ...actionLines(transaction, names),
  ])
}
