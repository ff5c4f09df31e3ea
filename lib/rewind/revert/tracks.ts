import type { Change } from '../../store/types.js'
import { columnOf, type LiveTable } from '../live.js'
import { sameCell } from './cells.js'
import type { Place, PlacedUndo } from './places.js'
import type { KnownCell } from './undo.js'

type Row = Map<string, KnownCell>

/** A row at one end of the changes that are undone. */
export interface End extends Place {
  /** Its key, to show. */
  shown: Change['key']
  row: Row
}

/** All that some changes did to one row. */
export interface Track {
  table: LiveTable
  /** As they left it and as they found it. Null if it did not exist then. */
  newest: End | null
  oldest: End | null
  /** For each column that they wrote: what it must hold now, and what it is to hold again. */
  expected: Row
  target: Row
  /** Columns that somebody else changed in between. */
  interrupted: Set<string>
  /** Newest first. */
  undos: PlacedUndo[]
}

/** Whether a column's value says anything about a row: PostgreSQL computes it, or it changes with no record. */
export const counts = (table: LiveTable, column: string): boolean =>
  !columnOf(table, column).generated && !table.policy.ignore.includes(column)

/** The columns in which two rows are known to differ. */
export function differing(table: LiveTable, a: Row, b: Row): string[] {
  const columns: string[] = []
  for (const [column, cell] of a) {
    const other = b.get(column)
    if (other && !cell.hidden && !other.hidden && !sameCell(cell, other) && counts(table, column)) columns.push(column)
  }
  return columns
}

/** The columns that were added after a row was deleted, and before another took its key. They go back to their defaults. */
export const addedBetween = ({ table, oldest, expected, target }: Track): string[] =>
  oldest ? [...expected.keys()].filter((column) => !target.has(column) && !columnOf(table, column).generated) : []

/** Where a statement shifts keys, a row arrives under one before another has left it, and only their values tell them apart. */
function pick(candidates: Track[], undo: PlacedUndo): Track | undefined {
  const fits = ({ oldest }: Track): boolean => differing(undo.table, (oldest as End).row, undo.after).length === 0
  return candidates.find(fits) ?? candidates.find(({ undos }) => undos.at(-1)?.transactionId !== undo.transactionId)
}

function rewind(track: Track, undo: PlacedUndo): void {
  const { table, before, after } = undo
  const { from, to } = undo.places
  const written =
    from !== null && to !== null
      ? undo.changed.filter((column) => counts(table, column))
      : [...(to === null ? before : after).keys()]
  for (const column of written) {
    const [now, later] = [after.get(column), track.target.get(column)]
    if (now && !later && track.newest) track.expected.set(column, now)
    if (
      now &&
      later &&
      ![now, later].some(({ hidden, isCast }) => hidden ?? isCast) &&
      !sameCell(now, later) &&
      counts(table, column)
    )
      track.interrupted.add(column)
    if (from !== null) track.target.set(column, before.get(column) as KnownCell)
  }
  track.oldest = from === null ? null : { ...from, shown: undo.keys.from, row: before }
  track.undos.push(undo)
}

/** A row that was deleted, and another that took its key, are undone as an update. A delete could cascade. */
function merged(tracks: Track[]): Track[] {
  const slot = (table: LiveTable, end: End): string => `${table.id} ${end.key}`
  const added = new Map(
    tracks.flatMap((track) => (track.newest && !track.oldest ? [[slot(track.table, track.newest), track]] : [])),
  )
  return tracks.filter((track) => {
    const other = track.oldest && !track.newest && added.get(slot(track.table, track.oldest))
    if (!other || other.oldest) return track.newest !== null || track.oldest !== null
    for (const column of track.interrupted) other.interrupted.add(column)
    Object.assign(other, { oldest: track.oldest, target: track.target, undos: other.undos.concat(track.undos) })
    return false
  })
}

/** Follows each row back through the changes, which come oldest first. */
export function tracksOf(undos: PlacedUndo[]): Track[] {
  const tracks: Track[] = []
  const under = new Map<string, Track[]>()
  for (const undo of undos.toReversed()) {
    const { table } = undo
    const { to, from } = undo.places
    const candidates = (to !== null && under.get(`${table.id} ${to.key}`)) || []
    let track = pick(candidates, undo)
    if (track) candidates.splice(candidates.indexOf(track), 1)
    else {
      const newest = to === null ? null : { ...to, shown: undo.keys.to, row: undo.after }
      track = { table, newest, oldest: null, expected: new Map(), target: new Map(), interrupted: new Set(), undos: [] }
      tracks.push(track)
    }
    rewind(track, undo)
    if (from !== null && !under.get(`${table.id} ${from.key}`)?.push(track))
      under.set(`${table.id} ${from.key}`, [track])
  }
  return merged(tracks)
}
