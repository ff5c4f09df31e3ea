import type { Queryable } from '../../store/db.js'
import type { LiveTable } from '../live.js'
import { cellsOf } from './cells.js'
import type { Conflict } from './conflicts.js'
import { groupBy } from './recordset.js'
import { ranksOf, UNREADABLE } from './sameness.js'
import type { KnownCell, Loaded, Undo } from './undo.js'

type Row = Map<string, KnownCell>

/** A key as its table sees it. With `citext`, `Zoe` and `zoe` are one place, and so are 1.0 and 1.00 with `numeric`. */
export interface Place {
  /** The same for every spelling. It means nothing outside this revert. */
  key: string
  /** The stored keys that are known to stand for it. */
  spellings: Set<string>
}

/** An undo, with the places in which its change left the row and found it. */
export interface PlacedUndo extends Undo {
  places: { to: Place | null; from: Place | null }
}

/** A change that could not be turned into an undo. */
export interface Untranslated {
  conflict: Conflict
  table: LiveTable | null
  record: Loaded
}

/** A change that cannot be undone, with the places of its row, and that row before and after. */
export interface Refused {
  conflict: Conflict
  table: LiveTable | null
  places: Place[]
  before: Row
  after: Row
}

/** A change on its way to being placed. */
type Unplaced = Pick<Undo, 'to' | 'from' | 'before' | 'after'> & { table: LiveTable | null } & (
    | { undo: Undo }
    | { conflict: Conflict }
  )

function unplaced({ conflict, table, record: { op, key, formerKey, before, after } }: Untranslated): Unplaced {
  return {
    conflict,
    table: conflict.key && table,
    to: op === 'd' ? null : key,
    from: op === 'i' ? null : (formerKey ?? key),
    before: new Map(op === 'i' ? [] : [...cellsOf(after), ...cellsOf(before)]),
    after: cellsOf(after),
  }
}

/** Asks each table which of the changes' keys are the same. The undos keep their order. */
export async function place(
  tx: Queryable,
  s: string,
  undos: Undo[],
  untranslated: Untranslated[],
): Promise<{ undos: PlacedUndo[]; refused: Refused[] }> {
  const changes: Unplaced[] = [...undos.map((undo) => ({ ...undo, undo })), ...untranslated.map(unplaced)]
  const placed = new Map<Undo, PlacedUndo>()
  const refused: Refused[] = []
  for (const [table, own] of groupBy(changes, (change) => change.table)) {
    const rows = own.flatMap(({ after, before }) => [after, before])
    const ranks = table ? await ranksOf(tx, s, table, table.comparisons, rows) : []
    const stored = own.flatMap(({ to, from }) => [to, from])
    // A key whose value is not known, as after an erasure, goes by its stored text.
    const keys = ranks.map((rank) => (typeof rank === 'number' ? `#${String(rank).padStart(9, '0')}` : undefined))
    const known = new Map(stored.flatMap((text, i) => (keys[i] ? [[text, keys[i]] as const] : [])))
    const places = new Map<string, Place>()
    const placeAt = (i: number): Place | null => {
      const text = stored[i] ?? null
      if (text === null) return null
      const key = keys[i] ?? known.get(text) ?? `=${text}`
      const found = places.get(key) ?? { key, spellings: new Set() }
      places.set(key, found)
      found.spellings.add(text)
      return found
    }

    for (const [i, change] of own.entries()) {
      const [to, from] = [placeAt(2 * i), placeAt(2 * i + 1)]
      if ('undo' in change && ranks[2 * i] !== UNREADABLE && ranks[2 * i + 1] !== UNREADABLE) {
        placed.set(change.undo, { ...change.undo, places: { to, from } })
        continue
      }
      const conflict = 'undo' in change ? retypedKey(change.undo) : change.conflict
      refused.push({
        conflict,
        table,
        places: [to ?? [], from ?? []].flat(),
        before: change.before,
        after: change.after,
      })
    }
  }
  return { undos: undos.flatMap((undo) => placed.get(undo) ?? []), refused }
}

const retypedKey = ({ table, keys }: Undo): Conflict => ({
  table: table.name,
  key: keys.to,
  code: 'retyped',
  message: "The key's type no longer takes the value that the row had",
})
