import { sameCell } from './cells.js'
import { addedBetween, differing, type Track } from './tracks.js'
import type { KnownCell } from './undo.js'

/** The rows that are under each key now. */
type Live = Map<string, Map<string, KnownCell>[]>

/** In how many columns the row under an end's key differs from that end. */
function distance(track: Track, end: 'newest' | 'oldest', live: Live): number {
  const [row] = live.get(track[end]?.key as string) ?? []
  return row && track[end] ? differing(track.table, track[end].row, row).length : Infinity
}

function mayBeSettled(track: Track, live: Live): boolean {
  const { table, newest, oldest, expected, target } = track
  const [row] = (oldest && live.get(oldest.key)) ?? []
  if (!row || differing(table, target, row).length > 0) return false
  // A row that took another's key may differ from it only in a newer column.
  const isAlike = differing(table, target, expected).length === 0
  if (isAlike && addedBetween(track).some((column) => sameCell(expected.get(column), row.get(column)))) return false
  return newest?.key === oldest?.key || distance(track, 'oldest', live) <= distance(track, 'newest', live)
}

/**
 * The rows that are already as they were, as after an earlier revert. Where rows that look alike took each other's keys,
 * only the ends of that chain show whether they have gone back.
 */
export function settledOf(tracks: Track[], live: Live): Set<Track> {
  const settled = new Set(tracks.filter((track) => mayBeSettled(track, live)))
  const moved = tracks.filter(({ newest, oldest }) => oldest && newest?.key !== oldest.key)
  const byOldest = new Map(moved.map((track) => [track.oldest?.key, track]))
  const byNewest = new Map(moved.map((track) => [track.newest?.key, track]))
  const isTie = (track: Track): boolean => distance(track, 'oldest', live) === distance(track, 'newest', live)
  const holderOf = ({ newest }: Track): Track | undefined => (newest ? byOldest.get(newest.key) : undefined)

  // If no other row can be the one under its newer key, it has not moved.
  for (const track of moved) if (isTie(track) && !holderOf(track)) settled.delete(track)
  const unsettled = moved.filter((track) => !settled.has(track))
  for (const track of unsettled) {
    const [ahead, behind] = [holderOf(track), byNewest.get(track.oldest?.key)]
    if (ahead && distance(track, 'newest', live) <= distance(ahead, 'oldest', live) && settled.delete(ahead))
      unsettled.push(ahead)
    if (behind && isTie(behind) && settled.delete(behind)) unsettled.push(behind)
  }
  return settled
}
