import { type Naming, namingsOf } from '../shapes/naming.js'
import type { Param } from '../store/store.js'
import { timeText } from '../store/time.js'
import { OPS } from '../store/types.js'
import type { ParsedFilter } from './filter.js'
import { FAILED, type Label, lacksOldLabels, prefixLabel } from './labels.js'
import type { Position } from './paging.js'
import type { Snapshot } from './snapshot.js'
import { type CapturedTable, findTables } from './tables.js'
import { hasTarget, resolveTarget, type WantedTarget } from './targets.js'
import { formerKeyOf, isOwn, seenOp } from './tenants/side.js'
import { type Tenancy, tenancyOf } from './tenants/tenancy.js'
import { hasTraitsSince, metaTrait, typeTrait } from './traits.js'
import { changedAny, heldValues, historyOf, type Search, searchFor, type WantedValues, wantedValues } from './values.js'

/** Several filters, all of which must match, in the terms of the trail's tables. */
export interface Conditions {
  /** Undefined means any. */
  tableIds?: number[]
  ops?: string[]
  transactionIds: string[]
  /** Columns of the transaction, and the values they must have. */
  columns: [column: string, value: string | null][]
  meta: [key: string, value: string][]
  statuses: string[]
  actionPrefixes: string[]
  /** Names that the action must not have. */
  withoutActions: string[]
  /** Each item lists targets of which the action has at least one. */
  targets: WantedTarget[][]
  /** The same as entries of the labels index, as far as that has them. */
  labels: Label[]
  /** Whether they are all in `label_sets`. */
  noOldLabels?: boolean
  /** Labels that the records from before an upgrade lack. */
  recent?: { since: string; labels: string[] }
  hasMeta: string[]
  /** The actor's type and the keys of meta as entries of the index of traits, where that has all of the time range. */
  traits: string[]
  /** Each item says, for each of its tables, of which columns an update changed at least one. */
  changed: { tableId: number; namings: Naming[] }[][]
  /** Each item says, for each of its tables, what a row must have held. */
  values: { tableId: number; wanted: WantedValues }[][]
  /** Present if an index can find, in each table, the changes that hold one of those values. */
  search?: Search[]
  tenant?: Tenancy
  /** A walk of the tenant's changes may leave out the tables that go by meta. */
  byTenantColumn?: boolean
  /** Only actions with no changes. It is for reads of transactions. */
  changedNothing?: boolean
  /** Transactions to leave out. */
  skipped: string[]
  /** So are those with a higher id. */
  lastTransaction?: string
  from: string
  to: string
}

const COLUMNS = { action: 'action', requestId: 'request_id', correlationId: 'correlation_id' } as const

/** What a tenant sees of a transaction that was not made for them. */
const SHOWN_TO_ALL = ['actor_type', 'actor_id', 'action']

function intersect<Item>(known: Item[] | undefined, items: Item[]): Item[] {
  return known ? known.filter((item) => items.includes(item)) : items
}

/** The conditions for those changes of some tables in which a row held `values`. */
export async function narrowed(
  snapshot: Snapshot,
  conditions: Conditions,
  tables: CapturedTable[],
  values?: object,
  anyCase?: boolean,
): Promise<Conditions> {
  const tableIds = intersect(
    conditions.tableIds,
    tables.map(({ id }) => id),
  )
  if (!values) return { ...conditions, tableIds }
  const each: Conditions['values'][number] = []
  const search: NonNullable<Conditions['search']> = []
  for (const table of tables) {
    const history = await historyOf(snapshot, table, Object.keys(values))
    const wanted = await wantedValues(snapshot, history, values, { isLoose: anyCase })
    each.push({ tableId: table.id, wanted })
    const found = wanted.map((value) => searchFor(table, history, value)).find(Boolean)
    if (found) search.push(found)
  }
  return {
    ...conditions,
    tableIds,
    values: [...conditions.values, each],
    ...(search.length === tables.length && { search }),
  }
}

async function columnsNamed(
  snapshot: Snapshot,
  table: CapturedTable,
  names: string[],
): Promise<Conditions['changed'][number][number]> {
  const history = await historyOf(snapshot, table, names)
  return { tableId: table.id, namings: names.flatMap((name) => namingsOf(history, history.meantBy(name), name)) }
}

export const ALL_TIME = { from: '0001-01-01T00:00:00.000000Z', to: '9999-12-31T23:59:59.999999Z' }
export const NONE: Conditions = {
  ...ALL_TIME,
  transactionIds: [],
  columns: [],
  meta: [],
  statuses: [],
  actionPrefixes: [],
  withoutActions: [],
  targets: [],
  labels: [],
  hasMeta: [],
  traits: [],
  changed: [],
  values: [],
  skipped: [],
}

/** Whether a scope hides the targets and details of actions. They may be about rows that it does not let through. */
export const hidesDetails = ({ scope }: Snapshot): boolean =>
  scope !== undefined && (scope.conditions.tableIds ?? scope.conditions.ops) !== undefined

/** Adds a label that only records of format 9 and later have. */
async function addRecentLabel({ s, rows }: Snapshot, all: Conditions, label: string): Promise<void> {
  const [found] = await rows<{ since: string }>(
    () => `select ${timeText('since')} as since from ${s}.action_labels_since() since
      where since > (select min(at) from ${s}.transactions)`,
  )
  if (found) all.recent = { since: found.since, labels: [...(all.recent?.labels ?? []), label] }
  else all.labels.push(label)
}

async function addAction(snapshot: Snapshot, all: Conditions, filter: ParsedFilter): Promise<void> {
  const { status, actionPrefix, target, withoutAction } = filter
  if (status) all.statuses.push(status)
  if (status === 'error') await addRecentLabel(snapshot, all, FAILED)
  if (actionPrefix) all.actionPrefixes.push(actionPrefix)
  const label = actionPrefix && prefixLabel(actionPrefix)
  if (label) await addRecentLabel(snapshot, all, label)
  if (withoutAction) all.withoutActions.push(withoutAction)
  if (!target) return
  const { wanted, labels } = await resolveTarget(snapshot, target)
  all.targets.push(hidesDetails(snapshot) ? [] : wanted)
  if (!hidesDetails(snapshot)) all.labels.push(labels)
  // See `visibleContext`.
  if (snapshot.scope) all.withoutActions.push('threadline.view')
}

/** No transaction has this id. */
const NO_TRANSACTION = '0'

async function addTenant(snapshot: Snapshot, all: Conditions, name: string, base: Conditions): Promise<void> {
  // As a mere filter, it would show both sides of a move and the contexts of others.
  if (base !== NONE && !base.tenant)
    throw new TypeError("A filter's tenant must be the reader's scope: see Reader.forTenant")
  all.tenant ??= await tenancyOf(snapshot, name)
  // A row that moves has been both tenants', and neither may see the other's side.
  if (all.tenant.name !== name) all.transactionIds.push(NO_TRANSACTION)
}

/** What `filters` add to `base`. */
export async function conditionsOf(snapshot: Snapshot, filters: ParsedFilter[], base = NONE): Promise<Conditions> {
  let all: Conditions = { ...structuredClone({ ...base, tenant: undefined }), tenant: base.tenant }
  const traits: string[] = []
  for (const filter of filters) {
    const { table, op, actor, actorType, transactionId, meta, hasMeta, changed, values, from, to } = filter
    const tables = table ? await findTables(snapshot, table) : []
    if (table) all = await narrowed(snapshot, all, tables, values, filter.anyCase)
    if (changed) {
      all.changed.push(await Promise.all(tables.map((one) => columnsNamed(snapshot, one, changed))))
      all.ops = intersect(all.ops, ['u'])
    }
    if (filter.tenant !== undefined) await addTenant(snapshot, all, filter.tenant, base)
    if (hasMeta) all.hasMeta.push(hasMeta)
    if (hasMeta) traits.push(metaTrait(hasMeta))
    if (actorType) all.columns.push(['actor_type', actorType])
    if (actorType === 'anonymous') all.labels.push('actor:anonymous:')
    else if (actorType) traits.push(typeTrait(actorType))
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
    if (filter.remoteIp) all.columns.push(['remote_ip', filter.remoteIp])
    if (filter.dbUser) all.columns.push(['db_user', filter.dbUser])
    await addAction(snapshot, all, filter)
    for (const [key, value] of Object.entries(meta)) {
      all.meta.push([key, value])
      all.labels.push(`meta:${key}=${value}`)
    }
  }
  if (all.labels.length > 0 || all.recent || all.tenant) all.noOldLabels ??= await lacksOldLabels(snapshot)
  if (traits.length > 0 && (await hasTraitsSince(snapshot, all.from))) all.traits.push(...traits)
  return all
}

export const and = (parts: string[]): string => parts.filter((part) => part !== 'true').join(' and ') || 'true'

/** Writes conditions as SQL for one query. Changes go by the alias `c` and transactions by `t`. */
export class Where {
  #op?: string

  constructor(
    private readonly s: string,
    readonly conditions: Conditions,
    readonly param: Param,
    private readonly after?: Position,
    /** SQL for a time range to take in place of the conditions' own. */
    private readonly range?: [from: string, to: string],
  ) {}

  get from(): string {
    return this.range?.[0] ?? `${this.param(this.conditions.from)}::timestamptz`
  }

  get to(): string {
    const { to } = this.conditions
    return this.range?.[1] ?? `${this.param(this.after && this.after.at < to ? this.after.at : to)}::timestamptz`
  }

  /** The same within a time range, which is SQL. */
  within([from, to]: [from: string, to: string]): Where {
    return new Where(this.s, this.conditions, this.param, this.after, [
      `greatest(${from}, ${this.from})`,
      `least(${to}, ${this.to})`,
    ])
  }

  /** The time range and the cursor. */
  time(alias: 'c' | 't'): string {
    const range = `${alias}.at between ${this.from} and ${this.to}`
    if (!this.after) return range
    return `${range} and (${alias}.at < ${this.param(this.after.at)}::timestamptz or ${alias}.id < ${this.param(this.after.id)}::bigint)`
  }

  notSkipped(id: string): string {
    const { skipped, lastTransaction } = this.conditions
    return and([
      skipped.length > 0 ? `${id} <> all('{${skipped.join()}}'::bigint[])` : 'true',
      lastTransaction ? `${id} <= ${lastTransaction}` : 'true',
    ])
  }

  /** The change's operation, as the caller sees it. */
  op(): string {
    const { tenant } = this.conditions
    if (!tenant) return 'c.op'
    return (this.#op ??= `(${seenOp(this.s, tenant, this.param)})`)
  }

  /** Whether the caller sees the change under the key that its row has afterwards, or else under the one that it left. */
  isSeenUnder(key: 'new' | 'former'): string {
    if (!this.conditions.tenant) return 'true'
    return key === 'former'
      ? `${this.op()} is distinct from 'i'`
      : `(c.op <> 'u' or ${formerKeyOf(this.s)} is null or ${this.op()} is distinct from 'd')`
  }

  /** What the change's rows hold. */
  rows(): string {
    const { changed, values, tenant, ops } = this.conditions
    const { s, param } = this
    const op = tenant && (() => this.op())
    const inAny = <Item extends { tableId: number }>(each: Item[], test: (item: Item) => string): string =>
      `(${each.map((item) => `c.table_id = ${item.tableId} and ${test(item)}`).join(' or ') || 'false'}) is true`
    return and([
      ...(tenant ? [ops ? `(${this.op()} = any('{${ops.join()}}')) is true` : `${this.op()} is not null`] : []),
      ...changed.map((each) => inAny(each, ({ namings }) => changedAny(s, namings, param))),
      ...values.map((each) => inAny(each, ({ wanted }) => heldValues(s, wanted, param, op))),
    ])
  }

  /** To a tenant, an update may be an insert or a delete. */
  #storedOps(): string[] | undefined {
    const { ops, tenant } = this.conditions
    return tenant && ops?.some((op) => op === 'i' || op === 'd') ? [...new Set([...ops, 'u'])] : ops
  }

  /** The change's table, operation and rows. IS TRUE keeps the planner from choosing an index by them. */
  kind(): string {
    const { tableIds } = this.conditions
    const ops = this.#storedOps()
    return and([
      ...(tableIds ? [`(c.table_id = any('{${tableIds.join()}}')) is true`] : []),
      ...(ops ? [`(c.op = any('{${ops.join()}}')) is true`] : []),
      this.rows(),
    ])
  }

  /** Each table and operation that may match, as `k`. */
  kinds(): string {
    const { tableIds } = this.conditions
    const ops = this.#storedOps() ?? OPS.map((op) => op.charAt(0))
    const ids = tableIds ? `'{${tableIds.join()}}'::int[]` : `array(select id from ${this.s}.registry())`
    return `(select * from unnest(${ids}) table_id, unnest('{${ops.join()}}'::"char"[]) op) k`
  }

  context(): string {
    const { transactionIds, columns, meta, hasMeta, statuses, actionPrefixes, withoutActions, targets } =
      this.conditions
    const { tenant } = this.conditions
    // A filter must not find what `visibleContext` hides.
    const asksOfHidden =
      meta.length + hasMeta.length + targets.length + statuses.length > 0 ||
      columns.some(([column]) => !SHOWN_TO_ALL.includes(column))
    return and([
      ...(tenant && asksOfHidden ? [isOwn(tenant, this.param)] : []),
      ...transactionIds.map((id) => `t.id = ${this.param(id)}::bigint`),
      ...columns.map(([column, value]) => `t.${column} ${value === null ? 'is null' : `= ${this.param(value)}`}`),
      ...meta.map(([key, value]) => `t.meta ->> ${this.param(key)}::text = ${this.param(value)}`),
      ...hasMeta.map((key) => `t.meta ->> ${this.param(key)}::text is not null`),
      // A context that was set in SQL may leave the status out.
      ...statuses.map((status) => `t.action is not null and coalesce(t.action_status, 'ok') = ${this.param(status)}`),
      ...actionPrefixes.map((prefix) => `starts_with(t.action, ${this.param(prefix)})`),
      ...withoutActions.map((name) => `t.action is distinct from ${this.param(name)}`),
      ...targets.map((wanted) => hasTarget(this.s, wanted, this.param)),
    ])
  }

  /** The same for the transaction with this id. OFFSET 0 keeps it a look-up for each row, not a join. */
  contextOf(id: string): string {
    const context = this.context()
    if (context === 'true') return this.notSkipped(id)
    return `${this.notSkipped(id)} and exists (select from ${this.s}.transactions t where t.id = ${id} and ${context} offset 0)`
  }

  /** Everything, for a change. */
  change(): string {
    return `${this.time('c')} and ${this.kind()} and ${this.contextOf('c.transaction_id')}`
  }
}
