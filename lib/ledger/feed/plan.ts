import { CursorDiverged, CursorPurged, LedgerAltered } from '../../errors.js'
import type { Snapshot } from '../../read/snapshot.js'
import { lastPurgeId, WHOLE_TRAIL } from '../../store/purges.js'
import type { Param } from '../../store/store.js'
import { hashLeaf } from '../format/leaf.js'
import { CONTEXT_OUTLINE, outlinedStart, type Purged } from '../format/opening.js'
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
  const { s, rows } = snapshot
  const [startSize, startCutoff, early] = await Promise.all([
    sizeOf(snapshot),
    purgeCutoff(snapshot),
    rows(() => `select from ${s}.purges_by_rule where scope > ${WHOLE_TRAIL} limit 1`),
  ])
  const startPurge = early.length > 0 ? await lastPurgeId(snapshot) : 0
  return { position: 0, after: '0', anchor: '', startSize, startCutoff, startPurge }
}

/** Whether a change had gone, or was going, when the consumer began. */
const wasGone = (opening: Purged, { startCutoff, startPurge }: FeedCursor): boolean =>
  opening.at < startCutoff || ('purge' in opening && opening.purge <= startPurge)

/** SQL for the same of the whole transaction `l`. */
function wasAllGone(s: string, param: Param, { startSize, startCutoff, startPurge }: FeedCursor): string {
  if (!startCutoff && !startPurge) return 'false'
  const [first, last] = [0, startPurge].map((purge) => `decode('${outlinedStart(purge)}', 'hex')`)
  return `l.position < ${startSize} and coalesce(
    (select start between ${first} and ${last} from (select substring(${openingsOfLeaf(s)} for length(${last})) offset 0) o(start)),
    l.latest < ${param(startCutoff || '-infinity')}::timestamptz
  )`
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
  if (leaf.openings === null || leaf.openings.startsWith(`0${CONTEXT_OUTLINE}`)) return undefined
  const slice: Slice = { leaf, changeIds: [], since: '', until: '', more: false }
  const isBaseline = leaf.baseline !== null
  for await (const { openings, since, until } of sealedChanges(
    snapshot,
    leaf,
    position === cursor.position ? cursor.after : '0',
  )) {
    for (const opening of openings) {
      if ('at' in opening) {
        if (position < cursor.startSize && wasGone(opening, cursor)) continue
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
    const baseline = `(select 'yes' from ${s}.baselines b where b.transaction_id = l.transaction_id limit 1) as baseline`
    return `${openLeaves(s, baseline)} where l.position >= ${cursor.position} and not (${wasAllGone(s, param, cursor)})
      order by l.position limit ${limit}`
  })
  const slices: Slice[] = []
  let room = limit
  let expected = cursor.position
  for (const leaf of leaves) {
    const position = Number(leaf.position)
    if (position !== expected && !((cursor.startCutoff || cursor.startPurge) && position <= cursor.startSize)) {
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
