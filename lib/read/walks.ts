import { quote, SLOT } from '../store/names.js'
import { and, type Conditions, Where } from './conditions.js'
import { inOrder, inSlot, type Label, labelEntries, walkLabel } from './labels.js'
import type { Position } from './paging.js'
import type { Snapshot } from './snapshot.js'
import { tenantChanges } from './tenants/walk.js'
import { changesWithTrait } from './traits.js'

/** The index that a read walks, newest first. It checks its other conditions on what that gives. */
export type Walk =
  | { by: 'time' | 'transaction' | 'kinds' | 'search' | 'tenant' }
  | { by: 'label'; label: Label }
  | { by: 'trait'; trait: string }

const SAMPLE = 500

/** A query for changes of the transaction with this id that include the newest ones which meet `condition`. It ends in `enough`. */
export function changesIn(s: string, where: Where, id: string, condition: string, enough: string): string {
  if (where.conditions.tenant) return tenantChanges(s, where, condition, enough, id)
  return inOrder(
    s,
    `transaction_id = ${id} and ${where.time('c')} and ${where.notSkipped('c.transaction_id')}`,
    condition,
    enough,
  )
}

/** Queries for the changes that meet `condition` in an index that is no label's, each ending in `enough`. */
function ranges(s: string, walk: Walk, where: Where, condition: string, enough: string): string {
  if (walk.by === 'trait') return changesWithTrait(s, walk.trait, where, condition, enough)
  const { by } = walk
  const { transactionIds, search = [] } = where.conditions
  const range = (start: string, nulls?: string): string =>
    inOrder(s, `${start} and ${where.time('c')} and ${where.notSkipped('c.transaction_id')}`, condition, enough, nulls)
  if (by === 'tenant') return tenantChanges(s, where, condition, enough)
  if (by === 'transaction')
    return changesIn(s, where, `${where.param(transactionIds[0] as string)}::bigint`, condition, enough)
  if (by === 'kinds')
    return `select c.* from ${where.kinds()}, lateral ${range('c.table_id = k.table_id and c.op = k.op')} c`
  if (by !== 'search') return range('true', '')
  const each = search.flatMap(({ tableId, names, texts, unindexed }) => {
    if (texts.length === 0) return []
    // A column that is newer than the last install has no names, and PostgreSQL refuses a parameter that goes unused.
    const hashes = (): string => `(select ${s}.search_key(json_build_object('v', text), 'v') as hash
      from json_array_elements_text(${where.param(JSON.stringify(texts))}::text::json) text offset 0) sought`
    const holds = (doc: string, name: string): string =>
      `table_id = ${tableId} and ${s}.search_key(${doc}, ${quote(name)}) = sought.hash`
    const indexed = names
      .flatMap((name) => [holds('coalesce(after, before)', name), `after is not null and ${holds('before', name)}`])
      .map((start) => `select c.* from ${hashes()}, lateral ${range(start)} c`)
    const scanned = unindexed.map((span) => {
      const between = span.map((time) => `${where.param(time)}::timestamptz`).join(' and ')
      return `select c.* from unnest('{i,u,d}'::"char"[]) k(op),
        lateral ${range(`c.table_id = ${tableId} and c.op = k.op and c.at between ${between}`)} c`
    })
    return [...indexed, ...scanned]
  })
  return each.length === 0 ? range('false') : `select distinct on (id) * from (${each.join(' union all ')}) c`
}

/** A query whose rows include the newest `count` matching changes. It stops as soon as it has them. */
export function newestChanges(s: string, walk: Walk, where: Where, count: number): string {
  const enough = `fetch first ${count} rows with ties`
  if (walk.by !== 'label') {
    const id =
      walk.by === 'transaction'
        ? `${where.param(where.conditions.transactionIds[0] as string)}::bigint`
        : 'c.transaction_id'
    return ranges(s, walk, where, and([where.contextOf(id), walk.by === 'kinds' ? where.rows() : where.kind()]), enough)
  }
  // One transaction may hold millions of other tenants' changes.
  const changes = where.conditions.tenant
    ? `(${tenantChanges(s, where.within(['l.slot', `l.slot + ${SLOT} - '1 us'::interval`]), where.kind(), enough, 'l.transaction_id')})`
    : inOrder(s, inSlot(where), where.kind(), enough)
  return walkLabel(
    labelEntries(s, walk.label, where),
    (entries) => `select c.* from (${entries}) l, lateral ${changes} c
      where ${where.contextOf('l.transaction_id')} order by l.rank desc ${enough}`,
  )
}

/**
 * A query for the newest `count` things that a walk meets, whether they match or not, so its cost is bounded. Each is a change,
 * or nulls for an action that made none, with the time `reached`.
 */
export function steps(s: string, walk: Walk, where: Where, count: number): string {
  const all =
    walk.by === 'label'
      ? labelEntries(s, walk.label, where)
          .map(
            (entries) => `(select coalesce(c.at, l.slot) as reached, c.* from (${entries}) l left join lateral (
              select * from ${s}.changes c where ${inSlot(where)} and ${where.notSkipped('l.transaction_id')} order by at desc nulls last offset 0
            ) c on true order by l.rank desc limit ${count})`,
          )
          .join(' union all ')
      : `select at as reached, * from (${ranges(s, walk, where, 'true', `limit ${count}`)}) c`
  return `select * from (${all}) c order by reached desc limit ${count}`
}

/** The walks that give a table's or an operation's changes, the better one first. */
export function walkOfKinds({ search, tableIds, ops }: Conditions): Walk | undefined {
  return search ? { by: 'search' } : (tableIds ?? ops) && { by: 'kinds' }
}

/**
 * Of several conditions that have an index, the one to walk: that whose latest entries reach furthest back. A label's entries
 * are transactions, unless `byChanges`, which suits only a caller that chooses again as it goes.
 */
export async function chooseWalk(
  { s, rows }: Snapshot,
  conditions: Conditions,
  after?: Position,
  byChanges = false,
): Promise<Walk> {
  if (conditions.transactionIds.length > 0) return { by: 'transaction' }
  const kinds = walkOfKinds(conditions)
  const { labels, traits, recent, from } = conditions
  const usable = recent && from >= recent.since ? [...labels, ...recent.labels] : labels
  const walks = usable.map((label): Walk => ({ by: 'label', label }))
  walks.push(...traits.map((trait): Walk => ({ by: 'trait', trait })))
  if (conditions.tenant) walks.unshift({ by: 'tenant' })
  if (kinds) walks.push(kinds)
  if (walks.length < 2) return walks[0] ?? { by: 'time' }
  const [best] = await rows<{ place: string }>((param) => {
    const where = new Where(s, conditions, param, after)
    const reach = (walk: Walk): string =>
      walk.by === 'label' && !byChanges
        ? `greatest(${labelEntries(s, walk.label, where)
            .map((entries) => `(select slot from (${entries}) l offset ${SAMPLE} limit 1)`)
            .join()})`
        : `(select reached from (${steps(s, walk, where, SAMPLE + 1)}) c offset ${SAMPLE})`
    const reaches = walks.map((walk, place) => `(${place}, ${reach(walk)})`)
    return `select place::text from (values ${reaches.join()}) r(place, reach) order by reach nulls first, r.place limit 1`
  })
  return walks[Number(best?.place)] as Walk
}
