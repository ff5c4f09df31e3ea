export const count = (n: number, noun: string): string => `${n.toLocaleString('en')} ${noun}${n === 1 ? '' : 's'}`

export const shorten = (text: string, max: number): string =>
  text.length > max ? `${text.slice(0, max).toWellFormed()}…` : text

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
  const start = index > max - LEAD_IN ? index - LEAD_IN : 0
  return (start > 0 ? '…' : '') + shorten(text.slice(start), max).toWellFormed()
}
