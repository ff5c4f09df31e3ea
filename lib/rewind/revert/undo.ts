import { decodeKey, type StoredChange } from '../../read/records.js'
import type { CapturedTable } from '../../read/tables.js'
import type { ShapeHistory } from '../../shapes/history.js'
import { type Layout, layoutsOf, type Retype } from '../../shapes/layout.js'
import { ERASED, REDACTED } from '../../store/names.js'
import type { Change } from '../../store/types.js'
import { columnOf, type LiveTable } from '../live.js'
import { type Cell, type Cells, cellsOf } from './cells.js'
import type { Conflict } from './conflicts.js'

export type Hidden = 'redacted' | 'digested' | 'erased' | 'retyped'
export interface KnownCell extends Cell {
  /** Why this is not the column's value. */
  hidden?: Hidden
  /** A retype that may have come after it. If that is accepted, the value `isCast`, and need not be what the row holds. */
  retype?: Retype
  isCast?: boolean
  /** The column's type, where it is not on record that the value was of that. */
  presumedType?: string
  /** Stands for the column's default, which only PostgreSQL can work out. */
  isDefault?: boolean
}

/** A change, in the terms of its table as it is now. */
export interface Undo {
  id: bigint
  transactionId: string
  table: LiveTable
  shapes: ShapeHistory
  /** The stored keys under which it left its row and found it, and the same to show. Null if there was no row. */
  to: string | null
  from: string | null
  keys: { to: Change['key']; from: Change['key'] }
  /** Whole rows. A column that was excluded is there, as hidden. */
  before: Map<string, KnownCell>
  after: Map<string, KnownCell>
  /** Of an update. */
  changed: string[]
}

export type Loaded = StoredChange & { formerKey: string | null }

const DIGEST = /^"sha256:[0-9a-f]{64}"$/

/** `type` is that of the column now. Where the policy of the time is not known, a value that it may have hidden counts as that. */
function hiddenIn(
  { json }: Cell,
  column: string,
  type: string,
  layout: Layout,
  erased: string[] = [],
): Hidden | undefined {
  if (erased.includes(column) && json.startsWith(`"${ERASED}`)) return 'erased'
  if (json === 'null') return undefined
  // A key that has taken the name of a hidden column is stored as it is.
  if (layout.keyNames?.includes(column) && !DIGEST.test(json) && json !== `"${REDACTED}"`) return undefined
  const { policy } = layout
  const mayHidePath = policy
    ? [...policy.exclude, ...policy.mask].some((secret) => Array.isArray(secret) && secret[0] === column)
    : /^jsonb?$/.test(type) && /^[[{]/.test(json)
  if (policy ? policy.digest?.includes(column) : DIGEST.test(json))
    return json === `"${REDACTED}"` ? 'redacted' : 'digested'
  return json === `"${REDACTED}"` || mayHidePath ? 'redacted' : undefined
}

/** Turns one table's changes into undos, or says why they cannot be. */
export class Translator {
  readonly #layoutOf: ReturnType<typeof layoutsOf>

  constructor(
    readonly captured: CapturedTable,
    readonly live: LiveTable | null,
    private readonly shapes: ShapeHistory,
  ) {
    this.#layoutOf = layoutsOf(shapes)
  }

  /** A stored row under its columns' present names. */
  #known(cells: Cells, layout: Layout, live: LiveTable, erased: string[] | undefined): Map<string, KnownCell> {
    const known = new Map<string, KnownCell>()
    for (const [column, cell] of cells) {
      const [id = 0] = layout.idsOf(column)
      const name = layout.presentNameFor(column)
      if (name === undefined) continue
      const { type, generated } = columnOf(live, name)
      const hidden = hiddenIn(cell, column, type, layout, erased)
      const retype = generated ? undefined : layout.retypeOf(id, cell.json)
      const presumedType = generated || layout.knowsTypeOf(id) ? undefined : this.shapes.lastVersionOf(id)?.type
      known.set(name, hidden ? { ...cell, hidden } : retype || presumedType ? { ...cell, retype, presumedType } : cell)
    }
    const excluded = layout.excludedNames
    for (const { name, rule } of live.columns) {
      if (!known.has(name) && (rule === 'exclude' || excluded.includes(name)))
        known.set(name, { json: '', hidden: 'redacted' })
    }
    return known
  }

  translate(stored: Loaded, change: Change): Undo | Conflict {
    const { live, captured } = this
    const refuse = (code: Conflict['code'], message: string): Conflict => ({
      table: change.table,
      key: change.key,
      code,
      message,
    })
    if (change.op === 'truncate') return refuse('truncate', 'A truncate stores no rows to put back')
    if (!live?.healthy) return refuse('table_gone', 'The table is gone, or is not being captured under that key')
    if (!change.key || live.keyColumns.length === 0) return refuse('no_key', 'The row has no key to find it by')
    if (change.op === 'update' && change.changed.length === 0)
      return refuse('redacted', 'Only columns that the trail never stores were changed')
    if (change.op === 'delete' && live.inherited)
      return refuse('table_gone', 'The trail does not say which table of the inheritance tree held the row')

    const after = cellsOf(stored.after)
    const before = stored.before === null ? after : new Map([...after, ...cellsOf(stored.before)])
    const layout = this.#layoutOf(change.at, [...before.keys()], stored.after ?? stored.before)
    const gone = (change.op === 'delete' ? [...before.keys()] : change.changed).find(
      (column) => layout.presentNameFor(column) === undefined,
    )
    if (gone !== undefined && live.childColumns.includes(gone))
      return refuse(
        'column_gone',
        `Only an inheritance child has column "${gone}", and a revert writes through the parent`,
      )
    if (gone !== undefined)
      return refuse('column_gone', `Column "${gone}" no longer exists, or cannot be told from another of that name`)

    const from = change.before && (stored.formerKey ?? stored.key)
    return {
      id: BigInt(stored.id),
      transactionId: stored.transactionId,
      table: live,
      to: change.after && stored.key,
      from,
      keys: {
        to: change.key,
        from: stored.formerKey && change.before ? decodeKey(stored.formerKey, captured, change.before) : change.key,
      },
      before: this.#known(change.before ? before : new Map<string, Cell>(), layout, live, change.erased),
      after: this.#known(after, layout, live, change.erased),
      changed: change.changed.map((column) => layout.presentNameFor(column) as string),
      shapes: this.shapes,
    }
  }
}
