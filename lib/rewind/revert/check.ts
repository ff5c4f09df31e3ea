import type { Snapshot } from '../../read/snapshot.js'
import { asStored, columnOf, type LiveTable } from '../live.js'
import { cellsOf, sameCell } from './cells.js'
import type { Blocked, Conflict } from './conflicts.js'
import { laterChanges } from './later.js'
import { groupBy, jsonOf, keyCarrier, recordset } from './recordset.js'
import { retypedMessage } from './retypes.js'
import { settledOf } from './settled.js'
import { addedBetween, counts, differing, type End, type Track } from './tracks.js'
import type { KnownCell } from './undo.js'

type Row = Map<string, KnownCell>

/** What has to be written to undo a track. */
export interface Write {
  track: Track
  op: 'insert' | 'update' | 'delete'
  values: Row
  /** The row as it is now, if that has been read. */
  live?: Row
  /** Whether another row of the plan has yet to leave the key that this one goes back to. */
  isKeyTaken?: boolean
}

export const keyOf = ({ newest, oldest }: Track): Conflict['key'] => (newest ?? oldest)?.shown ?? null

export const blockedBy = (track: Track, code: Conflict['code'], message: string): Blocked => ({
  conflict: { table: track.table.name, key: keyOf(track), code, message },
  tracks: [track],
})

/**
 * The rows that are now under these keys, as the trail would store them. They are locked until the transaction ends. Each
 * end learns how its row's key is spelt now.
 */
export async function lockRows(snapshot: Snapshot, table: LiveTable, ends: End[]): Promise<Map<string, Row[]>> {
  const key = keyCarrier(table)
  // An erased key is no value of its column's type.
  const known = new Map(
    ends.filter(({ row }) => !table.keyColumns.some((column) => row.get(column)?.hidden)).map((end) => [end.key, end]),
  )
  const wanted = [...known.keys()].sort().map((place) => known.get(place) as End)
  const found = await asStored(
    snapshot,
    `select json_build_array(r.n, ${table.key})::text, (${table.doc})::text from ${recordset(snapshot.s, '$1', key)},
      lateral (select * from ${table.sql} inserted where ${key.matches('inserted')} for update) inserted`,
    jsonOf(wanted.map(({ row }, n) => [...key.members(row), `"n":${n}`])),
  )
  const rows = new Map<string, Row[]>()
  for (const { a, b: json } of found) {
    const [n, stored] = JSON.parse(a) as [number, string]
    const end = wanted[n] as End
    end.spellings.add(stored)
    const row: Row = cellsOf(json)
    for (const { name, rule } of table.columns) {
      if (rule && row.get(name)?.json !== 'null')
        row.set(name, { json: '', hidden: rule === 'digest' ? 'digested' : 'redacted' })
    }
    rows.set(end.key, [...(rows.get(end.key) ?? []), row])
  }
  return rows
}

export function writeOf(track: Track, live?: Row): Write {
  const { table, newest, oldest, target } = track
  const isNeeded = ([column, cell]: [string, KnownCell]): boolean =>
    !columnOf(table, column).generated && !sameCell(cell, (live ?? track.expected).get(column))
  const defaults = addedBetween(track).map((column): [string, KnownCell] => [
    column,
    { json: 'default', isDefault: true },
  ])
  return {
    track,
    op: !newest ? 'insert' : oldest ? 'update' : 'delete',
    values: new Map(oldest ? [...[...target].filter(isNeeded), ...defaults] : []),
    live,
  }
}

/** A row that needs no write stays in a plan, for a cascade must not move it. */
export const hasEffect = ({ op, values }: Write): boolean => op !== 'update' || values.size > 0

const list = (columns: string[]): string =>
  columns.map((column) => (column ? `"${column}"` : 'an excluded column')).join(', ')

async function checkTable(snapshot: Snapshot, table: LiveTable, tracks: Track[]): Promise<(Write | Blocked)[]> {
  const live = await lockRows(
    snapshot,
    table,
    tracks.flatMap(({ newest, oldest }) => [newest ?? [], oldest ?? []].flat()),
  )
  const settled = settledOf(tracks, live)
  const claimed = new Set([...settled].map(({ oldest }) => oldest?.key))
  const vacated = new Set(
    tracks
      .filter((track) => !settled.has(track) && track.newest?.key !== track.oldest?.key)
      .map(({ newest }) => newest?.key),
  )
  const rowOf = ({ newest }: Track): Row | undefined =>
    newest && !claimed.has(newest.key) ? live.get(newest.key)?.[0] : undefined
  const history = await laterChanges(
    snapshot,
    table,
    tracks.filter((track) => !settled.has(track)),
  )

  return tracks.flatMap((track): (Write | Blocked)[] => {
    const { newest, oldest, expected, target, interrupted } = track
    const refuse = (code: Conflict['code'], message: string): Blocked[] => [blockedBy(track, code, message)]
    const row = rowOf(track)
    const needed = oldest ? [...target.keys()].filter((column) => !columnOf(table, column).generated) : []
    // A row may look as it was only because the policy hides the value that differs.
    const present = settled.has(track) ? live.get((oldest as End).key)?.[0] : row
    for (const column of [...table.keyColumns, ...needed]) {
      const cell = [target, expected, newest?.row, present]
        .map((cells) => cells?.get(column))
        .find((one) => one?.hidden)
      if (cell?.hidden === 'retyped') return refuse('retyped', retypedMessage(column, cell))
      if (cell?.hidden) return refuse(cell.hidden, `The value of "${column}" is ${cell.hidden} in the trail`)
    }
    if (settled.has(track)) return newest?.key === oldest?.key ? [{ track, op: 'update', values: new Map() }] : []
    if ([newest, oldest].some((end) => (live.get(end?.key ?? '')?.length ?? 0) > 1))
      return refuse('no_key', 'Several rows have this key')
    if (interrupted.size > 0)
      return refuse(
        'changed_since',
        `A change that the filter does not match wrote ${list([...interrupted])} in between`,
      )
    const isKeyTaken = !!oldest && oldest.key !== newest?.key && live.has(oldest.key)
    if (isKeyTaken && !vacated.has(oldest.key)) {
      return refuse('row_exists', 'Another row now has the key that this one had')
    }
    if (!newest) return [{ ...writeOf(track), isKeyTaken }]
    const { left, replaced, written = [] } = history.get(newest.key) ?? {}
    if (!row && table.isVeiled && !left)
      return refuse('row_missing', 'Row-level security hides the row from this role, or it is gone')
    if (!row && !oldest && left !== 'moved') return []
    if (!row || replaced) return refuse('row_missing', 'The row has since been deleted, or given another key')
    const matters = (column: string): boolean =>
      oldest ? expected.has(column) && counts(table, column) : !table.policy.ignore.includes(column)
    const differs = differing(table, expected, row).filter((column) => !expected.get(column)?.isCast)
    const changed = [...new Set([...differs, ...written.filter(matters)])].filter(
      (column) => !oldest || !sameCell(target.get(column), row.get(column)),
    )
    return changed.length > 0
      ? refuse('changed_since', `${list(changed)} changed since`)
      : [{ ...writeOf(track, row), isKeyTaken }]
  })
}

/** Locks the rows, and compares them with what the changes left. */
export async function check(snapshot: Snapshot, tracks: Track[]): Promise<{ plan: Write[]; blocked: Blocked[] }> {
  const all: (Write | Blocked)[][] = []
  const tables = [...groupBy(tracks, ({ table }) => table)].sort(([a], [b]) => a.id - b.id)
  for (const [table, own] of tables) all.push(await checkTable(snapshot, table, own))
  const results = all.flat()
  return {
    plan: results.filter((one) => 'op' in one),
    blocked: results.filter((one) => 'conflict' in one),
  }
}
