// Stored text must not change how the text around it reads.

/** Characters that set the direction of what follows. Even `<bdi>` does not hold them in, since one of them can end it. */
export const DIRECTION_CONTROL = /[\u2028-\u202e\u2066-\u2069]/
const UNSEEN = /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu
/** The blocks that Unicode keeps for right-to-left scripts. */
const RIGHT_TO_LEFT = /[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\u{10800}-\u{10fff}\u{1e800}-\u{1efff}]/u
export const LEFT_TO_RIGHT_MARK = '\u200e'

/** A character as JSON would escape it. */
export const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`

/** Text with nothing left in it that a display would obey: control codes, line breaks, or a change of direction. */
export const plain = (text: string): string => text.replace(UNSEEN, escaped)

/** Text as one part of a line. Marks around right-to-left words keep them from changing places with their neighbours. */
export const isolate = (text: string): string =>
  RIGHT_TO_LEFT.test(text) ? LEFT_TO_RIGHT_MARK + plain(text) + LEFT_TO_RIGHT_MARK : plain(text)
