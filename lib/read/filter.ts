import { type Static, Type } from '@sinclair/typebox'
import { ActionName } from '../context/action.js'
import { mergeMeta, NO_META, parseActor } from '../context/parse.js'
import { ActorInput, type ActorRef, MAX_TEXT, MetaInput } from '../context/schema.js'
import { InvalidFilter } from '../errors.js'
import { parseTime, TimeInput } from '../store/time.js'
import { OPS } from '../store/types.js'
import { Exact, OneOf, Text, validator } from '../validate.js'

export const TableName = Text(1, 300)
export const TRANSACTION_ID = /^[0-9]{1,18}$/

export const TransactionId = Type.String({
  pattern: TRANSACTION_ID.source,
  description: 'the id of a transaction, in digits',
})

const Filter = Type.Partial(
  Exact({
    table: TableName,
    op: OneOf(OPS),
    /** `null` finds writes that had no actor. */
    actor: ActorInput,
    action: ActionName,
    transactionId: TransactionId,
    requestId: Text(1, MAX_TEXT),
    correlationId: Text(1, MAX_TEXT),
    /** Every pair must match. */
    meta: MetaInput,
    /** Inclusive. A date alone starts at that day's midnight, UTC. */
    from: TimeInput,
    /** Inclusive. A date alone covers that whole day, UTC. */
    to: TimeInput,
  }),
)
export type Filter = Static<typeof Filter>

export interface ParsedFilter extends Omit<Filter, 'actor' | 'meta' | 'from' | 'to'> {
  actor?: ActorRef | null
  meta: Readonly<Record<string, string>>
  from?: string
  to?: string
}

const checkFilter = validator(Filter, InvalidFilter)
const checkMeta = validator(MetaInput, InvalidFilter)

export function parseFilter(value: unknown): ParsedFilter {
  const { actor, meta = {}, from, to, ...rest } = checkFilter(value, 'filter')
  // Dropping such a pair, as a context does, would widen the filter.
  for (const [key, item] of Object.entries(checkMeta(meta, 'filter.meta'))) {
    if (item == null) throw new InvalidFilter(`filter.meta.${key}: expected a value, got ${item}`)
  }
  return {
    ...rest,
    meta: mergeMeta(NO_META, meta, 'filter.meta'),
    ...(actor !== undefined && { actor: parseActor(actor, 'filter.actor') }),
    ...(from !== undefined && { from: parseTime(from, 'from', 'start') }),
    ...(to !== undefined && { to: parseTime(to, 'to', 'end') }),
  }
}

export function narrows({ meta, ...rest }: ParsedFilter): boolean {
  return Object.keys(meta).length > 0 || Object.values(rest).some((value) => value !== undefined)
}
