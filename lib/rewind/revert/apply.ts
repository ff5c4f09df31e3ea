import type { Queryable } from '../../store/db.js'
import { rowsOf } from '../../store/store.js'
import { sideEffects } from './aftermath.js'
import { hasEffect, type Write } from './check.js'
import type { Blocked, Conflict } from './conflicts.js'
import { type Plan, Skipped } from './dependencies.js'
import { pathOf } from './parts.js'
import type { PlacedUndo } from './places.js'
import { Writer } from './write.js'

/** A plan, its changes, and the conflicts that were found before any write. */
export interface Checked extends Plan {
  undos: PlacedUndo[]
  blocked: Blocked[]
}

export interface Outcome {
  writes: Write[]
  conflicts: Conflict[]
  /** Whether the transaction now holds those writes. If not, it must be rolled back. */
  isWritten: boolean
}

/** Makes the writes, or gives what stands in their way. With `skipping`, that names rows of the plan wherever it can. */
async function write(
  tx: Queryable,
  s: string,
  { undos, tracks, writes, keys }: Omit<Checked, 'blocked' | 'refused'>,
  skipping: boolean,
): Promise<Blocked[]> {
  const writer = new Writer(tx, s, keys, skipping)
  const refused = await writer.write(writes, () => pathOf(undos, tracks, writes.filter(hasEffect)))
  const isPlain = [...keys].every(
    ([table, incoming]) => !table.hasTriggers && !incoming.some(({ isVeiled }) => isVeiled),
  )
  if (refused.length > 0 || isPlain) return refused
  await writer.correct(writes)
  const effects = await sideEffects({ s, rows: rowsOf(tx) }, undos, writes, keys)
  if (effects.length > 0 && skipping) {
    await tx.query('rollback to threadline_round')
    const causes = await writer.causes(writes, (snapshot) => sideEffects(snapshot, undos, writes, keys))
    if (causes.length > 0) return causes
  }
  return effects.map((conflict) => ({ conflict, tracks: [] }))
}

export async function applyAll(tx: Queryable, s: string, checked: Checked): Promise<Outcome> {
  const writes = checked.writes.filter(hasEffect)
  let found: { conflict: Conflict }[] = [...checked.refused, ...checked.blocked]
  if (found.length === 0 && writes.length > 0) found = await write(tx, s, checked, false)
  return {
    writes,
    conflicts: found.map(({ conflict }) => conflict),
    isWritten: found.length === 0 && writes.length > 0,
  }
}

/** Writes what has no conflict. A round that finds more conflicts is taken back, and the next goes without those rows. */
export async function applyRest(tx: Queryable, s: string, checked: Checked): Promise<Outcome> {
  const skipped = new Skipped(tx, s, checked)
  const { conflicts } = skipped
  await skipped.add(checked.blocked, checked.refused)
  await tx.query('savepoint threadline_round')
  for (;;) {
    const writes = checked.writes.filter(({ track }) => !skipped.tracks.has(track))
    if (!writes.some(hasEffect)) break
    const left = new Set([...skipped.tracks].flatMap((track) => track.undos))
    const found = await write(
      tx,
      s,
      { ...checked, writes, undos: checked.undos.filter((undo) => !left.has(undo)) },
      true,
    )
    if (found.length === 0) return { writes: writes.filter(hasEffect), conflicts, isWritten: true }
    await tx.query('rollback to threadline_round')
    await skipped.add(found)
    // With no row to blame, no part of the plan is known to be safe.
    if (found.every(({ tracks }) => tracks.length === 0)) break
  }
  return { writes: [], conflicts, isWritten: false }
}
