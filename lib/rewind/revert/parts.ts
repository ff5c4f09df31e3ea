import { hasEffect, type Write, writeOf } from './check.js'
import type { PlacedUndo } from './places.js'
import { type Track, tracksOf } from './tracks.js'

/**
 * The changes to undo part by part, oldest first. Those that cancel out are among them, since others may rely on the states
 * in between. Undefined if a row that stays would be deleted on the way, and could not be put back whole.
 */
export function pathOf(undos: PlacedUndo[], tracks: Track[], writes: Write[]): PlacedUndo[] | undefined {
  const isReplaced = ({ newest, oldest, undos }: Track): boolean =>
    !!newest && !!oldest && undos.some(({ to }) => to === null)
  if (tracks.some((track) => isReplaced(track) && track.target.size < track.table.columns.length)) return undefined
  const written = new Set(writes.map(({ track }) => track))
  const done = new Set(
    tracks.filter((track) => !written.has(track) && hasEffect(writeOf(track))).flatMap((track) => track.undos),
  )
  return undos.filter((undo) => !done.has(undo))
}

/** A hidden value can only belong to a row that a later part deletes again. */
export function writesOf(part: PlacedUndo[]): Write[] {
  const writes = tracksOf(part).map((track) => writeOf(track))
  for (const { values } of writes) for (const [column, { hidden }] of values) if (hidden) values.delete(column)
  return writes
}

/**
 * Where a part that ends at `end` may start, likeliest first. The trail does not say where a statement began, and a cut
 * between a row and those that it cascaded to does not work.
 */
export function* startsOf(undos: PlacedUndo[], end: number, size: number): Generator<number> {
  const differs = (i: number, by: (undo: PlacedUndo) => unknown): boolean =>
    i === 0 || by(undos[i] as PlacedUndo) !== by(undos[i - 1] as PlacedUndo)
  const tried = new Set<number>()
  for (let length = Math.min(size, end); length > 0; length >>= 1) {
    let start = end - length
    while (start < end && !differs(start, (undo) => undo.transactionId)) start++
    if (start === end) start = end - length
    if (!tried.has(start)) yield start
    tried.add(start)
  }
  for (const atEdge of [true, false]) {
    for (let start = end - 1; start >= 0; start--)
      if (!tried.has(start) && differs(start, (undo) => undo.table) === atEdge) yield start
  }
}
