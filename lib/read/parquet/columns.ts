// The columns of Parquet files, which have the names that they have in a CSV. Archives outlive releases, so only ever add one.
import type { Transaction } from '../../store/types.js'
import type { Column, Columns } from './write.js'
import type { WrittenChange } from './written-changes.js'

const NONE: string[] = []

const json = (value: unknown): string | null => (value == null ? null : JSON.stringify(value))

/** Does the work once for a run of the same argument. */
function remembering<Argument, Result>(fn: (argument: Argument) => Result): (argument: Argument) => Result {
  let last: { argument: Argument; result: Result } | undefined
  return (argument) => (last?.argument === argument ? last : (last = { argument, result: fn(argument) })).result
}

const startOfSecond = remembering((second: string) => BigInt(Date.parse(`${second}Z`)) * 1000n)
const microseconds = (at: string): bigint => startOfSecond(at.slice(0, 19)) + BigInt(Number(at.slice(20, 26)))

const ID: Column<{ id: string }> = { type: 'int64', cell: ({ id }) => BigInt(id), isRanged: true }
const AT: Column<{ at: string }> = { type: 'time', cell: ({ at }) => microseconds(at), isRanged: true }
const ERASED: Column<{ erased?: string[] }> = { type: 'list', cell: ({ erased }) => erased ?? NONE }

const CONTEXT: Columns<Transaction> = {
  actor_type: { type: 'text', cell: (t) => t.actor?.type },
  actor_id: { type: 'text', cell: ({ actor }) => (actor && 'id' in actor ? actor.id : null) },
  request_id: { type: 'text', cell: (t) => t.requestId },
  correlation_id: { type: 'text', cell: (t) => t.correlationId },
  remote_ip: { type: 'text', cell: (t) => t.remoteIp },
  meta: { type: 'text', cell: (t) => json(t.meta) },
  action: { type: 'text', cell: (t) => t.action?.name },
  action_status: { type: 'text', cell: (t) => t.action?.status },
  action_reason: { type: 'text', cell: (t) => t.action?.reason },
  db_user: { type: 'text', cell: (t) => t.dbUser },
}

export const transactionColumns = (): Columns<Transaction> => ({
  id: ID,
  at: AT,
  ...CONTEXT,
  action_targets: { type: 'json', cell: (t) => json(t.action?.targets) },
  action_details: { type: 'json', cell: (t) => json(t.action?.details) },
  erased: ERASED,
})

function ofTransaction(column: Column<Transaction>): Column<WrittenChange> {
  const cell = remembering<Transaction, unknown>(column.cell)
  return { ...column, cell: (change: WrittenChange) => cell(change.transaction) } as Column<WrittenChange>
}

export const changeColumns = (): Columns<WrittenChange> => ({
  id: ID,
  at: AT,
  table: { type: 'text', cell: (c) => c.table, isRanged: true },
  op: { type: 'text', cell: (c) => c.op },
  key: { type: 'json', cell: (c) => json(c.key) },
  title: { type: 'text', cell: (c) => c.title },
  changed: { type: 'list', cell: (c) => c.changed },
  before: { type: 'json', cell: (c) => c.before },
  after: { type: 'json', cell: (c) => c.after },
  partition: { type: 'text', cell: (c) => c.partition },
  erased: ERASED,
  ...Object.fromEntries(
    Object.entries({ transaction_id: ID, transaction_at: AT, ...CONTEXT, transaction_erased: ERASED }).map(
      ([name, column]) => [name, ofTransaction(column)],
    ),
  ),
})
