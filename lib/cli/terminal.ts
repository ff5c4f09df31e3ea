import { shorten } from '../read/text/words.js'
import type { Change } from '../store/types.js'

/** Stored text with nothing left in it that a terminal would obey: control codes, line breaks, or a change of direction. */
export const plain = (text: string): string =>
  text.replace(
    /[\p{Cc}\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/gu,
    (code) => `\\u${code.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )

export const keyText = (key: Change['key']): string =>
  Object.entries(key ?? {})
    .map(([column, value]) => `${column}=${shorten(value, 100)}`)
    .join(' ')
