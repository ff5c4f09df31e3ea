import { type Static, Type } from '@sinclair/typebox'
import { ActionName, ActionStatus, TargetInput } from '../context/action.js'
import { mergeMeta, NO_META, parseActor } from '../context/parse.js'
import { ACTOR_TYPES, ActorInput, type ActorRef, ExactNumber, MAX_TEXT, MetaInput } from '../context/schema.js'
import { InvalidFilter } from '../errors.js'
import { parseTime, TimeInput } from '../store/time.js'
import { OPS } from '../store/types.js'
import { Exact, OneOf, Text, validator } from '../validate.js'
import { Values } from './keys.js'

export const TableName = Text(1, 300)
export const ANY_ACTOR_TYPE = [...ACTOR_TYPES, 'anonymous'] as const
const Column = Text(1, 63)
export const TRANSACTION_ID = /^[0-9]{1,18}$/

export const TransactionId = Type.String({
  pattern: TRANSACTION_ID.source,
  description: 'the id of a transaction, in digits',
})

const Tenant = Type.Union([Text(1, MAX_TEXT), ExactNumber, Type.BigInt()], {
  description: `a tenant's id: text of 1 to ${MAX_TEXT} characters, a safe number or a bigint`,
})

const Filter = Type.Partial(
  Exact({
    table: TableName,
    op: OneOf(OPS),
    /** The changes to this tenant's rows, whoever wrote them. It always acts as a scope. */
    tenant: Tenant,
    /** `null` finds writes that had no actor. */
    actor: ActorInput,
    action: ActionName,
    /** How the action's name starts. */
    actionPrefix: ActionName,
    status: ActionStatus,
    /** Actions that have this row among their targets. With no key, any target in the table will do. */
    target: TargetInput,
    transactionId: TransactionId,
    requestId: Text(1, MAX_TEXT),
    correlationId: Text(1, MAX_TEXT),
    remoteIp: Text(1, MAX_TEXT),
    /** The role that logged in to PostgreSQL. */
    dbUser: Text(1, MAX_TEXT),
    /** Every pair must match. */
    meta: MetaInput,
    /** Updates that changed any of these columns. It needs `table`. */
    changed: Type.Unsafe<string | readonly string[]>(
      Type.Union([Column, Type.Array(Column, { minItems: 1, maxItems: 100 })], {
        description: 'a column, or a list of at least one',
      }),
    ),
    /** The row held all of these, before the change or after it. It needs `table`. */
    values: Type.Unsafe<Record<string, unknown>>(Values),
    actorType: OneOf(ANY_ACTOR_TYPE),
    /** A key that meta must have. */
    hasMeta: Text(1, MAX_TEXT),
    /** Inclusive. A date alone starts at that day's midnight, UTC. */
    from: TimeInput,
    /** Inclusive. A date alone covers that whole day, UTC. */
    to: TimeInput,
  }),
)
export type Filter = Static<typeof Filter>

export interface ParsedFilter extends Omit<Filter, 'actor' | 'changed' | 'meta' | 'from' | 'to' | 'tenant'> {
  tenant?: string
  changed?: string[]
  /** Text in `values` was typed, and matches in any letter case. */
  anyCase?: boolean
  /** An action to leave out. */
  withoutAction?: string
  actor?: ActorRef | null
  meta: Readonly<Record<string, string>>
  from?: string
  to?: string
}

const checkFilter = validator(Filter, InvalidFilter)
const checkValues = validator(Values, InvalidFilter)
const checkMeta = validator(MetaInput, InvalidFilter)

export function parseFilter(value: unknown): ParsedFilter {
  const { actor, changed, meta = {}, from, to, tenant, ...rest } = checkFilter(value, 'filter')
  // A look-up that found no tenant must not show everybody's history.
  if (tenant === undefined && 'tenant' in (value as object))
    throw new InvalidFilter('filter.tenant: expected a value, got undefined')
  if ((changed ?? rest.values) && rest.table === undefined) {
    const [key, what] = changed ? ['changed', 'a changed column'] : ['values', 'a value']
    throw new InvalidFilter(`filter.${key}: Choose a table before you filter by ${what}`)
  }
  // A key that is undefined by mistake would widen the filter to the whole table.
  if (rest.target && 'key' in rest.target) checkValues(rest.target.key, 'filter.target.key')
  // Dropping such a pair, as a context does, would widen the filter.
  for (const [key, item] of Object.entries(checkMeta(meta, 'filter.meta'))) {
    if (item == null) throw new InvalidFilter(`filter.meta.${key}: expected a value, got ${item}`)
  }
  return {
    ...rest,
    meta: mergeMeta(NO_META, meta, 'filter.meta'),
    ...(tenant !== undefined && { tenant: String(tenant) }),
    ...(changed !== undefined && { changed: [changed].flat() }),
    ...(actor !== undefined && { actor: parseActor(actor, 'filter.actor') }),
    ...(from !== undefined && { from: parseTime(from, 'from', 'start') }),
    ...(to !== undefined && { to: parseTime(to, 'to', 'end') }),
  }
}

export function narrows({ meta, ...rest }: ParsedFilter): boolean {
  return Object.keys(meta).length > 0 || Object.values(rest).some((value) => value !== undefined)
}
