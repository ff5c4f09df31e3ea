// The words for an actor, a row, a column and a value.
import { ERASED, REDACTED } from '../../store/names.js'
import type { Change, Transaction } from '../../store/types.js'
import { isStandIn } from '../investigate/bulk.js'
import { nounOf, wordsOf } from '../text/nouns.js'
import { excerpt, oneLine, shorten } from '../text/words.js'
import { actorOf } from './entry.js'

const MAX_TEXT = 80

export const brief = (text: string): string => shorten(oneLine(text), MAX_TEXT)

/** A value, cut around the place in which it differs from `other`. */
export const briefBeside = (text: string, other?: string): string =>
  excerpt(oneLine(text), other && oneLine(other), MAX_TEXT)

/** A title, less its parts that are masked or erased. Undefined if nothing is left. */
export function readable(title: string | undefined): string | undefined {
  const words = oneLine(title?.replaceAll(ERASED, ' ').replaceAll(REDACTED, ' ') ?? '').split(' ')
  return words.filter((word) => !isStandIn(word)).join(' ') || undefined
}

const withArticle = (noun: string): string => `${/^(?!u[sn][aei])[aeiou]/i.test(noun) ? 'an' : 'a'} ${noun}`
const capitalised = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1)

export function actorText(transaction: Transaction, name: string | undefined): string {
  const actor = actorOf(transaction)
  if (!actor) return 'An unknown actor'
  if (!('id' in actor)) return 'An anonymous visitor'
  const type = brief(wordsOf(actor.type))
  if (transaction.erased?.includes('actor.id')) return `An erased ${type}`
  return name === undefined ? `${capitalised(type)} ${brief(actor.id)}`.trim() : brief(name)
}

/** Such as "customer Mary Smith", "order line 7/2", or "a customer" if neither its title nor its key can be told. */
export function rowText({ table, key, title }: Pick<Change, 'table' | 'key' | 'title'>): string {
  const parts = Object.values(key ?? {})
  const hasKey = !parts.some((part) => isStandIn(part) || part.includes(ERASED))
  const name = brief(readable(title) ?? (hasKey ? parts.join('/') : ''))
  return name === '' ? withArticle(nounOf(table).one) : `${nounOf(table).one} ${name}`
}

/** `city_id` is "city" where its values go by their titles. */
export const columnText = (column: string, isTitled: boolean): string =>
  isTitled ? wordsOf(column).replace(/(?<=.) (?:id|uuid|fk)$/i, '') : wordsOf(column)
