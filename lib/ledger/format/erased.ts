import { ERASED } from '../../store/names.js'

/** Which fields an erasure may replace, and with what. Nothing else may stand where a value was. */
const PLAIN = ['key', 'formerKey', 'actorId', 'requestId', 'correlationId', 'remoteIp', 'actionReason']
const BLANK = String.raw`\[ERASED\](?::[0-9a-f]{24})?`
const TEXT = new RegExp(`^${BLANK}$`)
const JSON_TEXT = new RegExp(`^"${BLANK}"$`)
const COMPOSITE_KEY = new RegExp(String.raw`^\["${BLANK}"(?:,"${BLANK}")+\]$`)

const isMember = (name: string): boolean => /^(?:before|after|meta|details|targets\.\d+)\."/.test(name)
const isKey = (name: string): boolean => name === 'key' || name === 'formerKey'

export const isErasable = (name: string): boolean => PLAIN.includes(name) || isMember(name)

/** A field's stored text for `blank`, which is ERASED or a random id that starts with it. A key has `parts` columns. */
export function replacementOf(name: string, blank = ERASED, parts = 1): string {
  if (isKey(name) && parts > 1) return JSON.stringify(Array<string>(parts).fill(blank))
  return isMember(name) ? JSON.stringify(blank) : blank
}

export function isReplacement(name: string, text: string): boolean {
  if (!isErasable(name)) return false
  return isMember(name) ? JSON_TEXT.test(text) : TEXT.test(text) || (isKey(name) && COMPOSITE_KEY.test(text))
}
