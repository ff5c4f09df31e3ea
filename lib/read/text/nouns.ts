import { formsOf, looksPlural } from './english.js'
import { oneLine } from './words.js'

/** What the rows of a table are called. */
export interface Noun {
  one: string
  many: string
}

/** A name as words: `OrderItem` and `order_item` are both "order item". An acronym keeps its capitals. */
export function wordsOf(name: string): string {
  const isShouted = name === name.toUpperCase()
  const words = oneLine(name)
    .replace(/(?<=[\p{Ll}\d])(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll}{2})/gu, ' ')
    .split(/[\s_-]+/)
    .filter(Boolean)
    .map((word) => (!isShouted && /^\p{Lu}{2}/u.test(word) ? word : word.toLowerCase()))
  return words.join(' ') || oneLine(name)
}

/** The table's own name, without its schema and its quotes. */
function bareName(table: string): string {
  const name = /^(?:"(?:[^"]|"")*"|[^."]*)\.(.+)$/s.exec(table)?.[1] ?? table
  return /^".*"$/s.test(name) ? name.slice(1, -1).replaceAll('""', '"') : name
}

/** `public.film` has a film and films. A name that is not known as English is kept, as in "kunden record". */
export function nounOf(table: string): Noun {
  const words = wordsOf(bareName(table))
  const start = words.slice(0, words.lastIndexOf(' ') + 1)
  const last = words.slice(start.length)
  const forms = formsOf(last)
  if (forms) return { one: start + forms[0], many: start + forms[1] }
  return { one: `${words} record`, many: looksPlural(last) ? words : `${words} records` }
}

/** Such as "1 film", "1,000 films" or "at least 1,000 films". */
export function countRows(rows: number, table: string, exact = true): string {
  const { one, many } = nounOf(table)
  return `${exact ? '' : 'at least '}${rows.toLocaleString('en')} ${rows === 1 ? one : many}`
}
