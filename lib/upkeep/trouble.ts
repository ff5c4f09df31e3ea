import { codeOf } from '../errors.js'
import { shorten } from '../read/text/words.js'

/** Why a job's last run did not go well. */
export interface Trouble {
  kind: 'failed' | 'hung' | 'not-permitted' | 'unfinished'
  /** One or more sentences. It is stored, and no erasure reaches it. */
  detail: string
}

export const NOT_OWNER: Trouble = {
  kind: 'not-permitted',
  detail: "It takes the trail's owner, or a member of that role, on a connection that can write.",
}

/** These name tables, columns and keys' labels at most. Any other message may quote a row, a URL or a secret. */
const QUOTABLE =
  /^FST_THREADLINE_(INVALID_TABLE|BASELINE_UNSAFE|NOT_INSTALLED|SCHEMA_TOO_NEW|INDEX_TIMED_OUT|ARCHIVE_FAILED|LEDGER_\w+|NOT_PERMITTED|JOB_HUNG)$/
const REFUSALS = ['42501', '25006', 'FST_THREADLINE_NOT_PERMITTED']
const LONGEST_DETAIL = 1000

export const asSentence = (text: string): string => shorten(text, LONGEST_DETAIL).replace(/(?<![.…])$/, '.')

export function troubleOf(error: unknown): Trouble {
  if (error instanceof AggregateError) return troubleOf(error.errors[0])
  const code = codeOf(error) ?? ''
  const kind = code === 'FST_THREADLINE_JOB_HUNG' ? 'hung' : REFUSALS.includes(code) ? 'not-permitted' : 'failed'
  if (QUOTABLE.test(code)) return { kind, detail: asSentence((error as Error).message) }
  const named = /^([0-9A-Z]{5}|(E|FST_)[A-Z_]{2,40})$/.test(code) ? `, whose code is ${code}` : ''
  return { kind, detail: `The log of its process has the error${named}.` }
}
