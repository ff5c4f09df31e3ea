// The index of traits, which finds contexts by their actor's type or a key of their meta. It gives minutes, and in each the blocks
// of transaction ids to look through. See migrations/009-traits.sql.
import { SPAN, TRAIT_BLOCK } from '../store/names.js'
import type { Where } from './conditions.js'
import { inOrder } from './labels.js'
import type { Snapshot } from './snapshot.js'

const [TYPE, META] = ['actorType:', 'hasMeta:']
export const typeTrait = (type: string): string => TYPE + type
export const metaTrait = (key: string): string => META + key

/** A minute with fewer records than this is read whole, which is quicker than looking through a block. */
const FEW_RECORDS = 30
/** So is a minute in which more transactions than this have the trait. */
const MANY_MATCHES = 300

/** Whether the index has every record from this time on. After an upgrade, the older ones are added bit by bit. */
export async function hasTraitsSince({ s, rows }: Snapshot, from: string): Promise<boolean> {
  const found = await rows(
    (param) => `select from ${s}.traits_indexed where since <= ${s}.slot_start(${param(from)}::timestamptz) limit 1`,
  )
  return found.length > 0
}

const isTraitOfT = (trait: string, { param }: Where): string =>
  trait.startsWith(TYPE)
    ? `t.actor_type = ${param(trait.slice(TYPE.length))}`
    : `t.meta ->> ${param(trait.slice(META.length))}::text is not null`

/** SQL for whether a record is of the minute `l`. */
const inSpan = (where: Where, alias: 'c' | 't'): string =>
  `${alias}.at >= l.span and ${alias}.at < l.span + ${SPAN} and ${where.time(alias)}`

/**
 * The rows of a table in the trait's minutes, newest first. `byId` gives those of the transaction with the id `listed`, and
 * `byTime` those of the whole minute. Each minute is read in one of the two ways.
 */
function walkSpans(
  s: string,
  trait: string,
  where: Where,
  table: 'changes' | 'transactions',
  { byId, byTime }: Record<'byId' | 'byTime', string>,
  enough: string,
): string {
  // A limit that it cannot know keeps the planner to the index's order.
  const spans = `select span, array_agg(distinct transaction_id & -${TRAIT_BLOCK}) as blocks from (
      select span, transaction_id from ${s}.context_traits
      where label = (select ${s}.label(${where.param(trait)}::text)) and span between (select ${s}.trait_span(${where.from})) and (select ${where.to})
      order by span desc limit (select null::bigint)
    ) entries where span = ${s}.trait_span(span) group by span order by span desc`
  const isBusy = `exists (select from (
      select from ${s}.${table} where at >= l.span and at < l.span + ${SPAN} order by at offset ${FEW_RECORDS} limit 1
    ) one)`
  const matches = `select t.id from unnest(l.blocks) block, lateral (
      select id from ${s}.transactions t where id between block and block + ${TRAIT_BLOCK - 1} and ${isTraitOfT(trait, where)}
      order by id offset 0
    ) t limit ${MANY_MATCHES + 1}`
  return `select r.* from (${spans}) l, lateral (
      select r.* from (
        select case when cardinality(ids) <= ${MANY_MATCHES} then ids end as ids
        from (select case when ${isBusy} then array(${matches}) end as ids offset 0) found offset 0
      ) found, lateral (
        select r.* from unnest(found.ids) listed, lateral ${byId} r
        union all select * from (select * from ${byTime} r where found.ids is null offset 0) r
      ) r order by r.at desc ${enough}
    ) r order by l.span desc ${enough}`
}

/** A query for changes that include the newest ones with the trait which meet `condition`. Others may be among them. */
export function changesWithTrait(s: string, trait: string, where: Where, condition: string, enough: string): string {
  const range = `${inSpan(where, 'c')} and ${where.notSkipped('c.transaction_id')}`
  const byId = inOrder(s, `c.transaction_id = listed and ${range}`, condition, enough)
  return walkSpans(s, trait, where, 'changes', { byId, byTime: inOrder(s, range, condition, enough, '') }, enough)
}

/** The same for transactions. `condition` is on `t`. */
export function transactionsWithTrait(
  s: string,
  trait: string,
  where: Where,
  condition: string,
  enough: string,
): string {
  const [all, range] = [`select * from ${s}.transactions t`, inSpan(where, 't')]
  const byId = `(select * from (${all} where t.id = listed offset 0) t where ${range} and ${condition})`
  const byTime = `(select * from (${all} where ${range} order by at desc limit (select null::bigint)) t
    where ${condition} order by at desc ${enough})`
  return walkSpans(s, trait, where, 'transactions', { byId, byTime }, enough)
}
