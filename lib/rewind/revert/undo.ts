import type { StoredPolicy } from '../../config/schema.js'
import { decodeKey, type StoredChange } from '../../read/records.js'
import type { CapturedTable } from '../../read/tables.js'
import { ERASED, REDACTED } from '../../store/names.js'
import type { Change } from '../../store/types.js'
import type { LiveTable } from '../live.js'
import { type Cell, type Cells, cellsOf } from './cells.js'
import { presentNames, type Reshaping } from './columns.js'
import type { Conflict } from './conflicts.js'

export type Hidden = 'redacted' | 'digested' | 'erased'
export interface KnownCell extends Cell {
  /** Why this is not the column's value. */
  hidden?: Hidden
}

/** A change, in the terms of its table as it is now. */
export interface Undo {
  id: bigint
  transactionId: string
  table: LiveTable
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
export type Policies = { at: string; table: string; policy: StoredPolicy }[]

const hidesPath = (policy: StoredPolicy, column: string): boolean =>
  [...policy.exclude, ...policy.mask].some((secret) => Array.isArray(secret) && secret[0] === column)

function hiddenIn(
  { json }: Cell,
  column: string,
  policy: StoredPolicy,
  erased: string[] | undefined,
): Hidden | undefined {
  if (erased?.includes(column) && json.startsWith(`"${ERASED}`)) return 'erased'
  if (json === `"${REDACTED}"` || (json !== 'null' && hidesPath(policy, column))) return 'redacted'
  return json !== 'null' && policy.digest?.includes(column) ? 'digested' : undefined
}

/** Turns one table's changes into undos, or says why they cannot be. */
export class Translator {
  readonly #names = new Map<string, Map<string, string | undefined>>()

  constructor(
    readonly captured: CapturedTable,
    readonly live: LiveTable | null,
    private readonly policies: Policies,
    private readonly reshapings: Reshaping[],
  ) {}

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

    const policy = this.policies.find(({ at }) => at <= change.at)?.policy ?? live.policy
    const after = cellsOf(stored.after)
    const before = stored.before === null ? after : new Map([...after, ...cellsOf(stored.before)])
    const since = this.reshapings.filter(({ at }) => at === null || at > change.at)
    const signature = [since.length, ...before.keys()].join('\0')
    const names = this.#names.get(signature) ?? presentNames(since, [...before.keys()], policy.exclude)
    this.#names.set(signature, names)
    const gone = (change.op === 'delete' ? [...before.keys()] : change.changed).find((column) => !names.get(column))
    if (gone !== undefined && live.childColumns.includes(gone))
      return refuse(
        'column_gone',
        `Only an inheritance child has column "${gone}", and a revert writes through the parent`,
      )
    if (gone !== undefined)
      return refuse('column_gone', `Column "${gone}" no longer exists, or cannot be told from another of that name`)

    const translate = (cells: Cells): Undo['after'] => {
      const known: Undo['after'] = new Map()
      for (const [column, cell] of cells) {
        const [name, hidden] = [names.get(column), hiddenIn(cell, column, policy, change.erased)]
        if (name) known.set(name, hidden ? { ...cell, hidden } : cell)
      }
      for (const { name, rule } of live.columns) {
        if (!known.has(name) && (rule === 'exclude' || policy.exclude.includes(name)))
          known.set(name, { json: '', hidden: 'redacted' })
      }
      return known
    }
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
      before: translate(change.before ? before : new Map<string, Cell>()),
      after: translate(after),
      changed: change.changed.map((column) => names.get(column) as string),
    }
  }
}
