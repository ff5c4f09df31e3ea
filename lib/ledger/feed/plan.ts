import { CursorDiverged, CursorPurged, LedgerAltered } from '../../errors.js'
import type { Snapshot } from '../../read/snapshot.js'
import { hashLeaf } from '../format/leaf.js'
import { purgeCutoff } from '../stored/actions.js'
import { openingsOfLeaf } from '../stored/openings.js'
import { sealedChanges } from '../stored/sealed.js'
import { type OpenLeaf, openLeaves, sizeOf } from '../stored/tree.js'
import { ANCHOR_LENGTH, type FeedCursor } from './cursor.js'

/** The part of one transaction that a page is to hold. */
export interface Slice {
  leaf: OpenLeaf
  changeIds: string[]
  since: string
  until: string
  more: boolean
}

/** A baseline's rows are no changes, so it comes as an action. */
type FeedLeaf = OpenLeaf & { baseline: string | null }

export const anchorOf = (leaf: OpenLeaf): string => hashLeaf(leaf).slice(0, ANCHOR_LENGTH)

export async function firstCursor(snapshot: Snapshot): Promise<FeedCursor> {
  const [startSize, startCutoff] = await Promise.all([sizeOf(snapshot), purgeCutoff(snapshot)])
  return { position: 0, after: '0', anchor: '', startSize, startCutoff }
}

async function checkAnchor({ s, rows }: Snapshot, { position, after, anchor }: FeedCursor): Promise<void> {
  if (!anchor) return
  const last = String(after === '0' ? position - 1 : position)
  const [leaf] = await rows<OpenLeaf>((param) => `${openLeaves(s)} where l.position = ${param(last)}::bigint`)
  if (!leaf || anchorOf(leaf) !== anchor) throw new CursorDiverged()
}

/** Gives nothing if a purge has taken what the consumer has not had. */
async function sliceOf(
  snapshot: Snapshot,
  leaf: FeedLeaf,
  cursor: FeedCursor,
  room: number,
): Promise<Slice | undefined> {
  const position = Number(leaf.position)
  if (leaf.openings === null) return undefined
  const slice: Slice = { leaf, changeIds: [], since: '', until: '', more: false }
  const isBaseline = leaf.baseline !== null
  for await (const { openings, since, until } of sealedChanges(
    snapshot,
    leaf,
    position === cursor.position ? cursor.after : '0',
  )) {
    for (const opening of openings) {
      if ('at' in opening) {
        if (position < cursor.startSize && opening.at < cursor.startCutoff) continue
        return undefined
      }
      if (isBaseline) return slice
      if (slice.changeIds.length === room) return { ...slice, more: true }
      slice.changeIds.push(opening.id)
      if (!slice.since || since < slice.since) slice.since = since
      if (until > slice.until) slice.until = until
    }
  }
  return slice
}

/** Chooses a page's changes by what the ledger says, so that none can be left out unnoticed. */
export async function planPage(snapshot: Snapshot, cursor: FeedCursor, limit: number): Promise<Slice[]> {
  const { s, rows } = snapshot
  await checkAnchor(snapshot, cursor)
  const leaves = await rows<FeedLeaf>((param) => {
    const goneBefore =
      cursor.startCutoff && `l.position < ${cursor.startSize} and l.latest < ${param(cursor.startCutoff)}::timestamptz`
    const baseline = `(select 'yes' from ${s}.baselines b where b.transaction_id = l.transaction_id limit 1) as baseline`
    return `${openLeaves(s, baseline)} where l.position >= ${cursor.position} and not (${goneBefore || 'false'} and ${openingsOfLeaf(s)} is null)
      order by l.position limit ${limit}`
  })
  const slices: Slice[] = []
  let room = limit
  let expected = cursor.position
  for (const leaf of leaves) {
    const position = Number(leaf.position)
    if (position !== expected && !(cursor.startCutoff && position <= cursor.startSize)) {
      throw new LedgerAltered(`The ledger has no position ${expected}`)
    }
    expected = position + 1
    const slice = await sliceOf(snapshot, leaf, cursor, room)
    if (!slice && slices.length === 0) throw new CursorPurged(position)
    if (!slice) break
    slices.push(slice)
    room -= Math.max(1, slice.changeIds.length)
    if (room === 0) break
  }
  return slices
}
