import { type Static, Type } from '@sinclair/typebox'
import { InvalidCursor, InvalidFilter } from '../errors.js'
import { parseTime } from '../store/time.js'
import { describe, Exact, validator } from '../validate.js'

/** A page of changes ends early once their stored rows pass this size. */
export const PAGE_BYTES = 16_000_000

const PageOptions = Exact({
  /** Defaults to 50. */
  limit: Type.Optional(Type.Integer({ minimum: 1, maximum: 10_000, description: 'a whole number from 1 to 10000' })),
  cursor: Type.Optional(Type.Union([Type.String(), Type.Null()], { description: 'the nextCursor of an earlier page' })),
})
export type PageOptions = Static<typeof PageOptions>
const checkPageOptions = validator(PageOptions, InvalidFilter)

/** The last item of a page. */
export interface Position {
  at: string
  id: string
}

export interface Paging {
  limit: number
  after?: Position
  /** Ends a page early, after the change that takes its stored rows past this size. */
  maxBytes?: number
}

export function cursorOf({ at, id }: Position): string {
  return Buffer.from(`${at} ${id}`).toString('base64url')
}

function parseCursor(cursor: string): Position {
  const [, at, id] = /^(\S+) (\d{1,18})$/.exec(Buffer.from(cursor, 'base64url').toString()) ?? []
  try {
    const position = { at: parseTime(at, 'cursor', 'end'), id: id as string }
    if (cursorOf(position) === cursor) return position
  } catch {
    // Reported below, as a bad cursor rather than as a bad date.
  }
  throw new InvalidCursor('cursor', 'the nextCursor of an earlier page', describe(cursor))
}

export function parsePaging(options: unknown): Paging {
  const { limit = 50, cursor } = checkPageOptions(options, 'page options')
  return { limit, maxBytes: PAGE_BYTES, after: cursor == null ? undefined : parseCursor(cursor) }
}
