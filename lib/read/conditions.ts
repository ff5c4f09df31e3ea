import type { Param } from '../store/store.js'
import { OPS } from '../store/types.js'
import type { ParsedFilter } from './filter.js'
import type { Position } from './paging.js'
import type { Snapshot } from './snapshot.js'
import { findTables } from './tables.js'

/** Several filters, all of which must match, in the terms of the trail's tables. */
export interface Conditions {
  /** Undefined means any. */
  tableIds?: number[]
  ops?: string[]
  transactionIds: string[]
  /** Columns of the transaction, and the values they must have. */
  columns: [column: string, value: string | null][]
  meta: [key: string, value: string][]
  /** The same two as entries of the labels index. */
  labels: string[]
  from: string
  to: string
}

const COLUMNS = { action: 'action', requestId: 'request_id', correlationId: 'correlation_id' } as const

function intersect<Item>(known: Item[] | undefined, items: Item[]): Item[] {
  return known ? known.filter((item) => items.includes(item)) : items
}

export async function conditionsOf(snapshot: Snapshot, filters: ParsedFilter[]): Promise<Conditions> {
  const all: Conditions = {
    transactionIds: [],
    columns: [],
    meta: [],
    labels: [],
    from: '0001-01-01T00:00:00.000000Z',
    to: '9999-12-31T23:59:59.999999Z',
  }
  for (const filter of filters) {
    const { table, op, actor, transactionId, meta, from, to } = filter
    if (table)
      all.tableIds = intersect(
        all.tableIds,
        (await findTables(snapshot, table)).map(({ id }) => id),
      )
    if (op) all.ops = intersect(all.ops, [op.charAt(0)])
    if (transactionId) all.transactionIds.push(transactionId)
    if (from && from > all.from) all.from = from
    if (to && to < all.to) all.to = to
    if (actor !== undefined) {
      const id = actor && 'id' in actor ? actor.id : null
      all.columns.push(['actor_type', actor?.type ?? null], ['actor_id', id])
      all.labels.push(`actor:${actor?.type ?? ''}:${id ?? ''}`)
    }
    for (const [name, column] of Object.entries(COLUMNS)) {
      const value = filter[name as keyof typeof COLUMNS]
      if (value === undefined) continue
      all.columns.push([column, value])
      all.labels.push(`${name}:${value}`)
    }
    for (const [key, value] of Object.entries(meta)) {
      all.meta.push([key, value])
      all.labels.push(`meta:${key}=${value}`)
    }
  }
  return all
}

const and = (parts: string[]): string => parts.join(' and ') || 'true'

/** Writes conditions as SQL for one query. Changes go by the alias `c` and transactions by `t`. */
export class Where {
  constructor(
    private readonly s: string,
    private readonly conditions: Conditions,
    readonly param: Param,
    private readonly after?: Position,
  ) {}

  get from(): string {
    return `${this.param(this.conditions.from)}::timestamptz`
  }

  get to(): string {
    const { to } = this.conditions
    return `${this.param(this.after && this.after.at < to ? this.after.at : to)}::timestamptz`
  }

  /** The time range and the cursor. */
  time(alias: 'c' | 't'): string {
    const range = `${alias}.at between ${this.from} and ${this.to}`
    if (!this.after) return range
    return `${range} and (${alias}.at < ${this.param(this.after.at)}::timestamptz or ${alias}.id < ${this.param(this.after.id)}::bigint)`
  }

  /** The change's table and operation. IS TRUE keeps the planner from choosing an index by them. */
  kind(): string {
    const { tableIds, ops } = this.conditions
    return and([
      ...(tableIds ? [`(c.table_id = any('{${tableIds.join()}}')) is true`] : []),
      ...(ops ? [`(c.op = any('{${ops.join()}}')) is true`] : []),
    ])
  }

  /** Each table and operation that may match, as `k`. */
  kinds(): string {
    const { tableIds, ops = OPS.map((op) => op.charAt(0)) } = this.conditions
    const ids = tableIds ? `'{${tableIds.join()}}'::int[]` : `array(select id from ${this.s}.registry())`
    return `(select * from unnest(${ids}) table_id, unnest('{${ops.join()}}'::"char"[]) op) k`
  }

  context(): string {
    const { transactionIds, columns, meta } = this.conditions
    return and([
      ...transactionIds.map((id) => `t.id = ${this.param(id)}::bigint`),
      ...columns.map(([column, value]) => `t.${column} ${value === null ? 'is null' : `= ${this.param(value)}`}`),
      ...meta.map(([key, value]) => `t.meta ->> ${this.param(key)}::text = ${this.param(value)}`),
    ])
  }

  /** The same for the transaction with this id. OFFSET 0 keeps it a look-up for each row, not a join. */
  contextOf(id: string): string {
    const context = this.context()
    if (context === 'true') return context
    return `exists (select from ${this.s}.transactions t where t.id = ${id} and ${context} offset 0)`
  }

  /** Everything, for a change. */
  change(): string {
    return `${this.time('c')} and ${this.kind()} and ${this.contextOf('c.transaction_id')}`
  }
}
