import type { Action } from '../context/action.js'
import { CONTEXT_ID, LONG_KEY, NO_KEY } from '../store/names.js'
import type { Param } from '../store/store.js'
import { isRecord, parseTargets } from '../store/targets.js'
import { timeText } from '../store/time.js'
import type { Change, Op, Row, Transaction } from '../store/types.js'
import { erasedColumns, erasedPaths, marksIfAny } from './erased.js'
import { loadTitlers } from './names/own-titles.js'
import type { Paging } from './paging.js'
import { keepSpelling, parseRow, textOf } from './row-json.js'
import { tenantWhere, visibleContext } from './scope.js'
import type { Snapshot } from './snapshot.js'
import { type CapturedTable, lostTable, tablesById } from './tables.js'
import { formerKeyOf, type Seen, seenSide } from './tenants/side.js'

export interface StoredChange {
  id: string
  at: string
  transactionId: string
  tableId: string
  /** `b` is a baseline's row, which is no change. It is decoded as an insert. */
  op: 'i' | 'u' | 'd' | 't' | 'b'
  key: string
  before: string | null
  after: string | null
  /** See `marksOf`. */
  erased: string | null
}

/** Changes as the database gave them, with what it takes to decode them. */
export interface Batch {
  stored: StoredChange[]
  hasMore: boolean
  decode: (stored: StoredChange) => Change
}

export const OP_NAMES: Record<StoredChange['op'], Op> = {
  i: 'insert',
  u: 'update',
  d: 'delete',
  t: 'truncate',
  b: 'insert',
}

/** The key's columns, as they were called when a row with these columns was stored. */
export const keyColumns = ({ keys }: CapturedTable, has: (column: string) => boolean): string[] =>
  keys.find((names) => names.every(has)) ?? keys[0] ?? []

/** A number has lost its last zeros in a parsed row, and keeps them in a key. */
const isPart = (value: unknown, text: unknown): boolean =>
  typeof value === 'number' ? value === Number(text) : textOf(value) === text

/** The parts of a stored key of several columns. None if it is of one, or was cut short. */
function partsIn(stored: string): unknown[] {
  try {
    return stored.startsWith('["') ? (JSON.parse(stored) as unknown[]) : []
  } catch {
    return []
  }
}

export function decodeKey(stored: string, table: CapturedTable, row: Row): Change['key'] {
  // Where the key's name has passed to another column, the row has both, and only their values tell.
  const isKeyed = (names: string[]): boolean => {
    const texts = names.length === 1 ? [stored] : partsIn(stored)
    return (
      texts.length === names.length && names.every((name, i) => Object.hasOwn(row, name) && isPart(row[name], texts[i]))
    )
  }
  const columns =
    (table.keys.length > 1 && table.keys.find(isKeyed)) || keyColumns(table, (name) => Object.hasOwn(row, name))
  let parts: unknown[]
  if (columns.length === 0) return null
  if (stored === NO_KEY && row[columns[0] ?? ''] !== NO_KEY) return null
  if (stored.length > LONG_KEY && [...stored].length > LONG_KEY) parts = columns.map((name) => row[name])
  else parts = columns.length === 1 ? [stored] : (JSON.parse(stored) as unknown[])
  if (parts.some((part) => part == null)) return null
  return Object.fromEntries(columns.map((name, i) => [name, textOf(parts[i])]))
}

export function decodeChange(stored: StoredChange, table: CapturedTable, transaction: Transaction): Change {
  const after = stored.after === null ? null : parseRow(stored.after)
  const old = stored.before === null ? null : parseRow(stored.before)
  const row = after ?? old
  return {
    id: stored.id,
    at: stored.at,
    table: table.name,
    op: OP_NAMES[stored.op],
    key: row && decodeKey(stored.key, table, row),
    before: old && after ? { ...after, ...old } : old,
    after,
    changed: old && after ? Object.keys(old) : [],
    ...(!row && stored.key !== NO_KEY && { partition: stored.key.slice(1) }),
    ...(stored.erased !== null && { erased: erasedColumns(stored.erased) }),
    transaction,
  }
}

export interface StoredTransaction extends Pick<Transaction, 'id' | 'at' | 'requestId' | 'correlationId' | 'remoteIp'> {
  actorType: string | null
  actorId: string | null
  meta: string
  action: string | null
  actionStatus: string | null
  actionReason: string | null
  dbUser: string | null
  targets: string | null
  details: string | null
  erased: string | null
}

/** `tableNames` has the present names of the captured tables, by id. */
function decodeAction(name: string, t: StoredTransaction, tableNames?: Map<number | undefined, string>): Action {
  const action: Action = { name, status: (t.actionStatus ?? 'ok') as Action['status'], reason: t.actionReason }
  if (t.targets === null && t.details === null) return action
  const targets = parseTargets(t.targets)?.map(({ table, tableId, key }) => ({
    table: tableNames?.get(tableId) ?? table,
    ...(isRecord(key) && Object.keys(key).length > 0 && { key }),
  }))
  const details: unknown = JSON.parse(t.details ?? '{}')
  return {
    ...action,
    ...(targets && targets.length > 0 && { targets }),
    ...(isRecord(details) && Object.keys(details).length > 0 && { details }),
  }
}

/** The present names of the captured tables that some transactions' targets are in. */
export async function targetNames(
  snapshot: Snapshot,
  transactions: Iterable<Pick<StoredTransaction, 'targets'>>,
): Promise<Map<number | undefined, string>> {
  const ids = [...transactions].flatMap(
    ({ targets }) => (targets && parseTargets(targets)?.map(({ tableId }) => tableId)) || [],
  )
  const known = [...new Set(ids.filter((id): id is number => Number.isInteger(id) && Math.abs(id as number) < 2 ** 31))]
  return new Map(known.length === 0 ? [] : (await tablesById(snapshot, known)).map(({ id, name }) => [id, name]))
}

/** SQL that gives the transaction `t` its `targets` and `details`. */
export const withDetails = (s: string): string =>
  `left join lateral (select targets, details from ${s}.action_details where transaction_id = t.id and t.action is not null offset 0) d on true`

export function decodeTransaction(t: StoredTransaction, tableNames?: Map<number | undefined, string>): Transaction {
  return {
    id: t.id,
    at: t.at,
    actor: (t.actorType &&
      (t.actorId === null ? { type: t.actorType } : { type: t.actorType, id: t.actorId })) as Transaction['actor'],
    requestId: t.requestId,
    correlationId: t.correlationId,
    remoteIp: t.remoteIp,
    meta: JSON.parse(t.meta) as Transaction['meta'],
    action: t.action === null ? null : decodeAction(t.action, t, tableNames),
    dbUser: t.dbUser ?? '',
    ...(t.erased !== null && { erased: erasedPaths(t.erased) }),
  }
}

/** Runs `query`, which gives rows of the transactions table. */
export async function loadTransactions(snapshot: Snapshot, query: (param: Param) => string): Promise<Transaction[]> {
  const { s, rows } = snapshot
  const erasable = 'concat(actor_id, request_id, correlation_id, remote_ip, meta, action_reason, targets, details)'
  const found = await rows<StoredTransaction>(
    (param) => `
    select t.id::text, ${timeText('t.at')} as at, actor_type as "actorType", actor_id as "actorId",
      request_id as "requestId", correlation_id as "correlationId", remote_ip as "remoteIp", meta::text,
      action, action_status as "actionStatus", action_reason as "actionReason", db_user as "dbUser",
      targets::text, details::text, ${marksIfAny(s, 't.id', CONTEXT_ID, erasable)} as erased
    from (${query(param)}) t ${withDetails(s)} order by t.at desc, t.id desc`,
  )
  const tableNames = await targetNames(snapshot, found)
  return found.map((stored) => visibleContext(snapshot, decodeTransaction(stored, tableNames)))
}

/** A writer who tampers with the trigger's settings can part a change from its record, but must not hide it. */
export function lostTransaction({ transactionId: id, at }: Pick<StoredChange, 'transactionId' | 'at'>): Transaction {
  return {
    id,
    at,
    actor: null,
    requestId: null,
    correlationId: null,
    remoteIp: null,
    meta: {},
    action: null,
    dbUser: '',
  }
}

/** Runs `query`, which gives rows of the changes table: more than `limit` if there are more. */
export async function loadChanges(
  snapshot: Snapshot,
  query: (param: Param) => string,
  order: string,
  { limit, maxBytes }: Paging,
): Promise<Batch> {
  const { s, rows } = snapshot
  const size = 'coalesce(octet_length(c.before::text), 0) + coalesce(octet_length(c.after::text), 0)'
  const tenant = snapshot.scope?.conditions.tenant
  const side = (param: Param): string =>
    `, case c.op when 'u' then ${tenantWhere(snapshot, param).op()}::text end as "seenOp", ${formerKeyOf(s)} as "formerKey"`
  const found = await rows<Seen & { more: string | null }>(
    (param) => `
    select c.id::text, ${timeText('c.at')} as at, transaction_id::text as "transactionId", table_id::text as "tableId",
      op::text, key, before::text, after::text, next_id::text as more,
      ${marksIfAny(s, 'c.transaction_id', 'c.id', 'concat(before, after)')} as erased${tenant ? side(param) : ''}
    from (
      select c.*, lead(c.id) over page as next_id, sum(size) over page - size as bytes_before
      from (select c.*, ${maxBytes ? size : 0} as size from (${query(param)}) c order by ${order} limit ${limit + 1}) c
      window page as (order by ${order} rows unbounded preceding)
    ) c where bytes_before < ${maxBytes ?? 1} order by ${order} limit ${limit}`,
  )
  const ids = [...new Set(found.map((change) => change.transactionId))]
  const transactions = await loadTransactions(
    snapshot,
    (param) => `select * from ${s}.transactions where id = any(${param(`{${ids.join()}}`)}::text::bigint[])`,
  )
  const transactionById = new Map(transactions.map((transaction) => [transaction.id, transaction]))
  const tables = await tablesById(snapshot, [...new Set(found.map((change) => Number(change.tableId)))])
  const tableById = new Map(tables.map((table) => [String(table.id), table]))
  const withTitle = await loadTitlers(snapshot, tables)
  return {
    stored: tenant ? found.map((change) => seenSide(change, tenant)) : found,
    hasMore: Boolean(found.at(-1)?.more),
    decode: (change) =>
      withTitle(
        decodeChange(
          change,
          tableById.get(change.tableId) ?? lostTable(Number(change.tableId)),
          transactionById.get(change.transactionId) ?? lostTransaction(change),
        ),
        change,
      ),
  }
}

/** A batch's changes, to be shown to a person. */
export function decodeToShow({ stored, decode }: Batch): Change[] {
  return stored.map((record) => {
    const change = decode(record)
    keepSpelling(change, record)
    return change
  })
}
