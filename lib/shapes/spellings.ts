/** The ways to write a text, piece by piece: any one choice for each piece gives a spelling. */
export type Spellings = string[][]

/** A `numeric` keeps the zeros that it was given. Division leaves about twenty. */
const MOST_ZEROS = 40
/** No letter after this has a case. */
const LAST_CASED = 0x1e943

let classes: Map<string, string[]> | undefined

function foldOf(character: string): string {
  const upper = character.toUpperCase()
  return [...([...upper].length === 1 ? upper : character).toLowerCase()][0] as string
}

/** A character in each of its letter cases. Some have more than two, as k does with the Kelvin sign. */
function casesOf(character: string): string[] {
  if (!classes) {
    classes = new Map()
    for (let code = 0; code <= LAST_CASED; code++) {
      const one = String.fromCodePoint(code)
      const fold = one.toLowerCase() === one.toUpperCase() ? one : foldOf(one)
      if (fold !== one) classes.set(fold, [...(classes.get(fold) ?? [fold]), one])
    }
  }
  return classes.get(foldOf(character)) ?? [character]
}

/** Whether a text could be written in another letter case or Unicode form. */
export const hasSpellings = (text: string): boolean => /[\p{L}\p{M}]/u.test(text)

export const isAscii = (text: string): boolean => /^[\0-\x7f]*$/.test(text)

/** An encoding other than UTF-8 may lack a letter's other case, if that lies in another block. */
function storable(character: string, isUnicode: boolean): string[] {
  const block = (one: string): number => (one.codePointAt(0) as number) >> 8
  return casesOf(character).filter((one) => isUnicode || block(one) === block(character))
}

export const inAnyCase = (text: string, isUnicode: boolean): Spellings =>
  [...text].map((character) => storable(character, isUnicode))

/** In any letter case, and with its accents composed or not. */
export function inAnyForm(text: string, isUnicode: boolean): Spellings {
  if (!isUnicode) return inAnyCase(text, false)
  return (text.match(/\P{M}[\p{M}\u1160-\u11ff]*|\p{M}+/gu) ?? []).map((piece) => {
    const [first = '', ...marks] = piece.normalize('NFC')
    const cases = [...casesOf(first), first.toUpperCase()].map((one) => one + marks.join(''))
    return [...new Set([piece, ...cases.flatMap((one) => [one.normalize('NFC'), one.normalize('NFD')])])]
  })
}

/** A number with any count of zeros at its end. Other text has only itself. */
export function inAnyScale(text: string): Spellings {
  const [, whole, fraction = ''] = /^(-?\d+)(?:\.(\d*?)0*)?$/.exec(text) ?? []
  if (whole === undefined) return [[text]]
  const ends = Array.from({ length: MOST_ZEROS + 1 }, (_, zeros) =>
    `.${fraction}${'0'.repeat(zeros)}`.replace(/^\.$/, ''),
  )
  return [/^-?0$/.test(whole) && fraction === '' ? ['0', '-0'] : [whole], ends]
}

/** Every spelling, unless there are more than `most`. */
export function listOf(spellings: Spellings, most: number): string[] | undefined {
  if (spellings.reduce((count, choices) => count * choices.length, 1) > most) return undefined
  return spellings.reduce((texts, choices) => texts.flatMap((text) => choices.map((choice) => text + choice)), [''])
}

/** A regular expression of PostgreSQL's that matches the spellings and nothing else, in any locale. */
export function patternOf(spellings: Spellings): string {
  const escaped = (text: string): string => text.replace(/[!-/:-@[-`{-~]/g, '\\$&')
  const pieces = spellings.map((choices) => choices.map(escaped).join('|'))
  return `^${pieces.map((piece, i) => (spellings[i]?.length === 1 ? piece : `(?:${piece})`)).join('')}$`
}
