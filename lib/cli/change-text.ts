import { differencesOf, pathText, remarkOn, spellBoth } from '../read/differences.js'
import { spell, spelling } from '../read/row-json.js'
import { excerpt, shorten } from '../read/text/words.js'
import type { Zone } from '../read/text/zone.js'
import type { Change, Op, Transaction } from '../store/types.js'
import { keyText, paint, type Style, stored } from './terminal.js'

const MAX_VALUE = 200
const STYLES: Record<Op, Style> = { insert: 'green', update: 'yellow', delete: 'red', truncate: 'magenta' }

function whoParts({ id, actor, meta, action, requestId, dbUser }: Transaction): string[] {
  const who = actor
    ? ['id' in actor ? `${actor.type}:${actor.id}` : actor.type]
    : [`no known actor (database user ${dbUser})`]
  if (meta.impersonatedUserId) who.push(`acting as user:${meta.impersonatedUserId}`)
  return [who.join(' '), action?.name, requestId && `request ${requestId}`, `transaction ${id}`].flatMap(
    (part) => part || [],
  )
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

/** A change for a person to read, with a blank line after it. */
export function changeText(change: Change, zone: Zone): string {
  const { at, op, table, key, transaction } = change
  const head = `${paint('dim', zone.label(at))}  ${paint(STYLES[op], op)} ${paint('bold', `${table} ${keyText(key)}`.trim())}`
  const by = whoParts(transaction)
    .map((part, i) => paint('cyan', i === 0 ? `by ${part}` : part))
    .join(', ')
  const lines = [by, ...fieldLines(change)]
  return `${head}\n${lines.map((line) => `  ${line}\n`).join('')}\n`
}
