export const count = (n: number, noun: string): string => `${n.toLocaleString('en')} ${noun}${n === 1 ? '' : 's'}`

/** Counts code points, as PostgreSQL does. */
export const lengthOf = (text: string): number => text.replace(/[\ud800-\udbff]/g, '').length

let characters: Intl.Segmenter | undefined
/** Marks can be piled on a letter without end. Such a pile is cut, or it would hide everything near it. */
const LONGEST_CHARACTER = 40

/** Where the character that holds this index starts. A flag, or a letter with its accents, is one character. */
function startOf(text: string, index: number): number {
  characters ??= new Intl.Segmenter('en')
  const start = characters.segment(text.slice(0, index + 2)).containing(index)?.index ?? index
  if (index - start <= LONGEST_CHARACTER) return start
  return /[\udc00-\udfff]/.test(text.charAt(index)) ? index - 1 : index
}

export const shorten = (text: string, max: number): string =>
  text.length > max ? `${text.slice(0, startOf(text, max)).toWellFormed()}…` : text

const LEAD_IN = 20

/** At most `max` characters of a text, around the first place in which it differs from `other`. */
export function excerpt(text: string, other: string | undefined, max: number): string {
  let index = 0
  while (
    other !== undefined &&
    text !== other &&
    text.length > max &&
    index < text.length &&
    text[index] === other[index]
  )
    index++
  const start = index > max - LEAD_IN ? startOf(text, index - LEAD_IN) : 0
  return (start > 0 ? '…' : '') + shorten(text.slice(start), max).toWellFormed()
}

/** Text for a sentence. Line breaks and control codes become spaces, and what would turn the direction is dropped. */
export const oneLine = (text: string): string =>
  text
    .replace(/\p{Bidi_Control}/gu, '')
    .replace(/[\p{Cc}\s]+/gu, ' ')
    .trim()
    .toWellFormed()

/** Such as "a, b and c". */
export const listed = (items: string[]): string =>
  items.length > 1 ? `${items.slice(0, -1).join(', ')} and ${items.at(-1)}` : (items[0] ?? '')
