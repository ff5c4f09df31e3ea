import { hash } from 'node:crypto'
import { InvalidCursor } from '../../errors.js'
import { describe } from '../../validate.js'

/** Where a consumer of the feed is. */
export interface FeedCursor {
  /** The next transaction, and the last change of it that was given, or '0'. */
  position: number
  after: string
  /** The start of the hash of the last leaf that was given, wholly or in part. A history that was rolled back lacks it. */
  anchor: string
  /** The ledger's size and the purges' cut-off when the consumer began. What had gone by then, it has not missed. */
  startSize: number
  startCutoff: string
  /** The id of the latest purge then, or 0 if none had been early. */
  startPurge: number
}

export const ANCHOR_LENGTH = 16
const FORM = /^feed1 (\d{1,15}) (\d{1,18}) ([0-9a-f]*) (\d{1,15}) (\S*)(?: (\d{1,9}))? [0-9a-f]{8}$/

/** It ends in a checksum, because a damaged position would skip changes. */
export function formatCursor({ position, after, anchor, startSize, startCutoff, startPurge }: FeedCursor): string {
  const text = `feed1 ${position} ${after} ${anchor} ${startSize} ${startCutoff}${startPurge ? ` ${startPurge}` : ''}`
  return Buffer.from(`${text} ${hash('sha256', text).slice(0, 8)}`).toString('base64url')
}

export function parseCursor(given: string, subject = 'cursor'): FeedCursor {
  const text = given.length > 1000 ? '' : given.trim()
  const [, position, after = '', anchor = '', startSize, startCutoff = '', startPurge = 0] =
    FORM.exec(Buffer.from(text, 'base64url').toString()) ?? []
  const cursor = {
    position: Number(position),
    after,
    anchor,
    startSize: Number(startSize),
    startCutoff,
    startPurge: Number(startPurge),
  }
  if (position && formatCursor(cursor) === text) return cursor
  throw new InvalidCursor(subject, 'the cursor of an earlier page of the feed, whole', describe(given))
}
