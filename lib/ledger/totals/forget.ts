import { LENGTHS } from '../../read/totals/blocks.js'
import type { Snapshot } from '../../read/snapshot.js'
import type { Param } from '../../store/store.js'

/** The blocks that start at `since` or later, and before `before`. An end that is left out is open. */
export interface TimeRange {
  since?: string
  before?: string
}

export const startsIn = (param: Param, { since = '-infinity', before = 'infinity' }: TimeRange): string =>
  `start >= ${param(since)}::timestamptz and start < ${param(before)}::timestamptz`

/** Removes the totals of a time that reads no longer take from them. It needs the ledger's lock. */
export async function forgetTotals({ s, rows }: Snapshot, range: TimeRange): Promise<void> {
  await rows(
    (param) => `delete from ${s}.totals where series = any('{k,a,p,l}')
      and seconds = any('{${LENGTHS.map((length) => length / 1000).join()}}') and ${startsIn(param, range)}`,
  )
}
