import type { StoredPolicy } from '../../capture/config/schema.js'
import { RevertTooLarge } from '../../errors.js'
import { batches } from '../../ledger/stored/cursor.js'
import { type Conditions, conditionsOf, Where } from '../../read/conditions.js'
import { marksIfAny } from '../../read/erased.js'
import { inTrueOrder } from '../../read/order.js'
import { decodeChange, decodeKey, lostTransaction, type StoredChange } from '../../read/records.js'
import type { Snapshot } from '../../read/snapshot.js'
import { type CapturedTable, lostTable, tablesById } from '../../read/tables.js'
import { count } from '../../read/text/words.js'
import { transactionSource } from '../../read/transactions.js'
import { chooseWalk, newestChanges } from '../../read/walks.js'
import { ERASED, REDACTED } from '../../store/names.js'
import type { Param } from '../../store/store.js'
import { timeText } from '../../store/time.js'
import type { Change } from '../../store/types.js'
import { type LiveTable, liveTable } from '../live.js'
import { type Cell, type Cells, cellsOf } from './cells.js'
import { presentNames, type Reshaping, reshapingsOf } from './columns.js'
import type { Conflict } from './conflicts.js'

/** A revert is one database transaction, and holds its plan in memory. */
const MAX_CHANGES = 200_000
const MAX_BYTES = 200_000_000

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

type Loaded = StoredChange & { formerKey: string | null }
type Policies = { at: string; table: string; policy: StoredPolicy }[]

async function loadMatching(snapshot: Snapshot, conditions: Conditions): Promise<Loaded[]> {
  const { s, rows } = snapshot
  const walk = await chooseWalk(snapshot, conditions)
  const matching = (param: Param): string =>
    `(${newestChanges(s, walk, new Where(s, conditions, param), MAX_CHANGES + 1)}) c`
  const over = await rows((param) => `select from ${matching(param)} offset ${MAX_CHANGES} limit 1`)
  if (over.length > 0) throw new RevertTooLarge(count(MAX_CHANGES, 'change'))
  const query = (
    param: Param,
  ): string => `select c.id::text, ${timeText('c.at')} as at, transaction_id::text as "transactionId",
      table_id::text as "tableId", op::text, key, before::text, after::text,
      case op when 'u' then (select f.key from ${s}.former_keys f where f.change_id = c.id limit 1) end as "formerKey",
      ${marksIfAny(s, 'c.transaction_id', 'c.id', 'concat(before, after)')} as erased
    from ${matching(param)} order by c.id`
  const all: Loaded[] = []
  let bytes = 0
  for await (const batch of batches<Loaded>(snapshot, query, 500)) {
    for (const change of batch) bytes += (change.before?.length ?? 0) + (change.after?.length ?? 0)
    if (bytes > MAX_BYTES) throw new RevertTooLarge(`${MAX_BYTES / 1e6} MB of changes`)
    all.push(...batch)
  }
  return all
}

/** Every policy that an install is on record for, newest first. */
async function loadPolicies(snapshot: Snapshot): Promise<Policies> {
  const policies: Policies = []
  for (const event of ['installed', 'changed']) {
    const conditions = await conditionsOf(snapshot, [{ action: `threadline.capture.${event}`, meta: {} }])
    for (const { at, action, meta } of await (await transactionSource(snapshot, conditions)).read(
      undefined,
      undefined,
      100_000,
    )) {
      const [table = '', reason] = [meta.table, action?.reason ?? '']
      try {
        const policy = JSON.parse(reason.slice(table.length)) as StoredPolicy
        if (Array.isArray(policy.exclude)) policies.push({ at, table, policy })
      } catch {
        // Erased, or not the trail's own.
      }
    }
  }
  return policies.sort((a, b) => Number(a.at < b.at) - Number(a.at > b.at))
}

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
class Translator {
  readonly #names = new Map<string, Map<string, string | undefined>>()

  constructor(
    readonly captured: CapturedTable,
    private readonly live: LiveTable | null,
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

/** The changes that match, oldest first, and what rules some of them out from the start. */
export async function loadUndos(
  snapshot: Snapshot,
  conditions: Conditions,
): Promise<{ undos: Undo[]; conflicts: Conflict[] }> {
  const stored = await loadMatching(snapshot, conditions)
  const ids = [...new Set(stored.map(({ tableId }) => Number(tableId)))]
  const [tables, policies] = [await tablesById(snapshot, ids), await loadPolicies(snapshot)]
  const translators = new Map<string, Translator>()
  for (const id of ids) {
    const table = tables.find((one) => one.id === id) ?? lostTable(id)
    const own = policies.filter((policy) => table.names.includes(policy.table))
    const live = await liveTable(snapshot, id)
    translators.set(String(id), new Translator(table, live, own, live ? await reshapingsOf(snapshot, live) : []))
  }

  const result = { undos: [] as Undo[], conflicts: [] as Conflict[] }
  const translatorOf = ({ tableId }: Loaded): Translator => translators.get(tableId) as Translator
  for (let start = 0, end = 0; start < stored.length; start = end) {
    while (stored[end]?.transactionId === stored[start]?.transactionId) end++
    const records = new Map(
      stored.slice(start, end).map((one) => [decodeChange(one, translatorOf(one).captured, lostTransaction(one)), one]),
    )
    for (const change of inTrueOrder([...records.keys()])) {
      const record = records.get(change) as Loaded
      const undo = translatorOf(record).translate(record, change)
      if ('code' in undo) result.conflicts.push(undo)
      else result.undos.push(undo)
    }
  }
  return result
}
