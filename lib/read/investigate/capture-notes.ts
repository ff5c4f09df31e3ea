import type { Transaction } from '../../store/types.js'
import { conditionsOf } from '../conditions.js'
import { newestFirst } from '../scan.js'
import type { Snapshot } from '../snapshot.js'
import { findTables } from '../tables.js'
import { transactionSource } from '../transactions.js'

const ACTIONS = ['threadline.schema.changed', 'threadline.capture.interrupted']
const MOST = 20

export interface CaptureNotes {
  /** The newest changes of schema and interruptions of capture. */
  captureNotes: Transaction[]
  /** The actions of which there are more. */
  moreCaptureNotes: string[]
}

export const NO_NOTES: CaptureNotes = { captureNotes: [], moreCaptureNotes: [] }

/** What happened in a span of time to one table, under any of its names, or to all. No scope holds such a record. */
export async function captureNotes(
  snapshot: Snapshot,
  { table, from, to }: { table?: string; from?: string; to?: string },
): Promise<CaptureNotes> {
  if (snapshot.scope) return NO_NOTES
  const names = table ? (await findTables(snapshot, table)).flatMap(({ name, names }) => [name, ...names]) : [undefined]
  const found: Transaction[] = []
  for (const name of new Set(names)) {
    for (const action of ACTIONS) {
      const conditions = await conditionsOf(snapshot, [{ action, meta: name ? { table: name } : {}, from, to }])
      found.push(...(await (await transactionSource(snapshot, conditions)).read(undefined, undefined, MOST + 1)))
    }
  }
  found.sort(newestFirst)
  return {
    captureNotes: found.slice(0, MOST),
    moreCaptureNotes: ACTIONS.filter((name) => found.slice(MOST).some(({ action }) => action?.name === name)),
  }
}
