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
export const HistoryOptions = Exact({
  ...PageOptions.properties,
  /** Adds the changes of the rows whose foreign keys point, or pointed, to this one. */
  related: Type.Optional(Type.Boolean()),
})
export type HistoryOptions = Static<typeof HistoryOptions>
export const checkHistoryOptions = validator(HistoryOptions, InvalidFilter)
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
  /** The transactions that earlier pages have shown as one entry. */
  skipped?: string[]
  /** Where the actions go on, in a list that has them among changes. By default, at the time of `after`. */
  actionsAfter?: Position
}

export function cursorOf({ at, id }: Position, skipped: string[] = [], action?: Position): string {
  return Buffer.from([at, id, ...skipped, ...(action ? ['/', action.at, action.id] : [])].join(' ')).toString(
    'base64url',
  )
}

const CURSOR = /^(\S+) (\d{1,18})((?: \d{1,18}){0,500})(?: \/ (\S+) (\d{1,18}))?$/

function parseCursor(cursor: string): Pick<Paging, 'after' | 'skipped' | 'actionsAfter'> {
  const [, at, id, rest = '', actionAt, actionId] = CURSOR.exec(Buffer.from(cursor, 'base64url').toString()) ?? []
  try {
    const after = { at: parseTime(at, 'cursor', 'end'), id: id as string }
    const actionsAfter = actionId ? { at: parseTime(actionAt, 'cursor', 'end'), id: actionId } : undefined
    const skipped = rest.split(' ').slice(1)
    if (cursorOf(after, skipped, actionsAfter) === cursor) return { after, skipped, actionsAfter }
  } catch {
    // Reported below, as a bad cursor rather than as a bad date.
  }
  throw new InvalidCursor('cursor', 'the nextCursor of an earlier page', describe(cursor))
}

export function parsePaging(options: unknown): Paging {
  const { limit = 50, cursor } = checkPageOptions(options, 'page options')
  return { limit, maxBytes: PAGE_BYTES, ...(cursor != null && parseCursor(cursor)) }
}
