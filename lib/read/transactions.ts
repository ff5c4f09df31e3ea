import type { Param } from '../store/store.js'
import { timeText } from '../store/time.js'
import type { Transaction } from '../store/types.js'
import { ALL_TIME, type Conditions, Where } from './conditions.js'
import { labelEntries, walkLabel } from './labels.js'
import type { Position } from './paging.js'
import { loadTransactions } from './records.js'
import { before, newestFirst, reachOf, type Source, since, withinScope } from './scan.js'
import { candidatesOf } from './scope.js'
import type { Snapshot } from './snapshot.js'
import { isOwn } from './tenants/side.js'
import { TENANT_META, type Tenancy } from './tenants/tenancy.js'
import { writersOfRows } from './tenants/transactions.js'
import { ownLabel } from './tenants/walk.js'
import { transactionsWithTrait } from './traits.js'
import { changesIn, chooseWalk, steps, type Walk, walkOfKinds } from './walks.js'

/** How many changes are read to list their transactions: first few, and more once that list runs out. */
const LIST_SIZES = [500, 5000]
/** So few transactions among those changes are large ones, and the list goes on past them, a few times at most. */
const FEW_TRANSACTIONS = 50
const ROUNDS = 3

/** Of the transactions that began at `since` or later, these hold a wanted change. */
interface Listed {
  ids: string[]
  since: string
}

/** Finds transactions by the newest of the wanted changes, which is quicker than trying each transaction in turn. */
async function listTransactions(
  snapshot: Snapshot,
  conditions: Conditions,
  walk: Walk,
  size: number,
): Promise<Listed | undefined> {
  // A transaction that began within the range may have made its changes after it.
  const later = { ...conditions, to: ALL_TIME.to }
  const { s, rows } = snapshot
  // Parsing many rows that no index vouches for is left to a walk, which can stop at a deadline.
  const parses = walk.by !== 'search' && conditions.changed.length + conditions.values.length > 0
  if (parses && (await reachOf(snapshot, later, walk, undefined, size))) return undefined
  for (let round = 1, ids: string[] = []; ; round++) {
    const [found] = await rows<{ ids: string | null; since: string | null }>((param) => {
      const where = new Where(s, { ...later, skipped: ids }, param)
      return `select (json_agg(distinct transaction_id::text) filter (where ${where.kind()}))::text as ids,
          case when count(*) = ${size} then ${timeText("(min(at) + interval '1 microsecond')")} end as since
        from (${steps(s, walk, where, size)}) c`
    })
    ids = [...ids, ...(JSON.parse(found?.ids ?? '[]') as string[])]
    if (!found?.since) return { ids, since: ALL_TIME.from }
    if (!found.ids || ids.length > FEW_TRANSACTIONS || round === ROUNDS) return { ids, since: found.since }
  }
}

const matching = (s: string, where: Where): string =>
  `select * from ${s}.transactions t where ${where.time('t')} and ${where.context()}`

/** Whether the transaction `t` holds a wanted change, or is an action with none if that is wanted. */
function hasKind(s: string, where: Where): string {
  const { tenant, changedNothing } = where.conditions
  if (tenant) {
    const always = new Where(s, { ...where.conditions, ...ALL_TIME }, where.param)
    const holds = `exists (${changesIn(s, always, 't.id', always.kind(), 'limit 1')})`
    if (walkOfKinds(where.conditions)) return holds
    const isAction = `t.action is not null and ${isOwn(tenant, where.param)}`
    return changedNothing ? `${isAction} and not ${holds}` : `(${isAction} or ${holds})`
  }
  const holds = (kind: string): string =>
    `exists (select from ${s}.changes c where c.transaction_id = t.id and ${kind} order by at desc nulls last offset 0)`
  if (changedNothing) return `t.action is not null and not ${holds('true')}`
  return walkOfKinds(where.conditions) ? holds(where.kind()) : 'true'
}

type Read<Item> = Source<Item>['read']

/** Runs a query for rows of the transactions table, and gives what is needed of them, newest first. */
type Load<Item> = (snapshot: Snapshot, query: (param: Param) => string) => Promise<Item[]>

/** Reads with a query that gives the newest `count` and their ties. */
const reading =
  <Item>(
    snapshot: Snapshot,
    conditions: Conditions,
    load: Load<Item>,
    query: (where: Where, enough: string) => string,
  ): Read<Item> =>
  async (after, from, count) => {
    const found = await load(snapshot, (param) =>
      query(new Where(snapshot.s, since(conditions, from), param, after), `fetch first ${count} rows with ties`),
    )
    return found.slice(0, count)
  }

const readListed = <Item>(snapshot: Snapshot, conditions: Conditions, load: Load<Item>, ids: string[]): Read<Item> =>
  reading(snapshot, conditions, load, (where, enough) => {
    const { s } = snapshot
    return `select t.* from unnest(${where.param(`{${ids.join()}}`)}::text::bigint[]) i, lateral (${matching(s, where)} and t.id = i offset 0) t
      where ${conditions.transactionIds.length > 0 ? hasKind(s, where) : 'true'} order by t.at desc ${enough}`
  })

const allListed = <Item>(read: Read<Item>): Source<Item> => ({ reach: () => Promise.resolve(undefined), read })

async function walked<Item>(
  snapshot: Snapshot,
  conditions: Conditions,
  load: Load<Item>,
  start?: Position,
): Promise<Source<Item>> {
  const { s, rows } = snapshot
  const ofContext = { ...conditions, tableIds: undefined, ops: undefined, search: undefined, tenant: undefined }
  const walk = await chooseWalk(snapshot, ofContext, start)

  async function reach(after: Position | undefined, count: number): Promise<string | undefined> {
    const [found] = await rows<{ at: string | null }>((param) => {
      const where = new Where(s, conditions, param, after)
      const lists =
        walk.by === 'label'
          ? labelEntries(s, walk.label, where).map((entries) => `select slot from (${entries}) l`)
          : walk.by === 'trait'
            ? [
                `select at from (${transactionsWithTrait(s, walk.trait, where, 'true', `limit ${count}`)}) t order by at desc`,
              ]
            : [`select at from ${s}.transactions t where ${where.time('t')} order by at desc`]
      const ends = lists.map((list) => `(${list} offset ${count - 1} limit 1)`)
      return `select ${timeText('reached')} as at from greatest(${ends.join()}) reached`
    })
    // To tell whether a transaction holds a wanted change, its changes are read too.
    const ofChanges = walkOfKinds(conditions) && (await reachOf(snapshot, conditions, walk, after, count))
    return [found?.at ?? undefined, ofChanges].filter(Boolean).sort().at(-1)
  }

  const read = reading(snapshot, conditions, load, (where, enough) => {
    if (walk.by === 'trait')
      return transactionsWithTrait(s, walk.trait, where, `${where.context()} and ${hasKind(s, where)}`, enough)
    const wanted = `${matching(s, where)} and ${hasKind(s, where)}`
    if (walk.by !== 'label') return `${wanted} order by at desc ${enough}`
    // A long transaction has entries in later slots too; its first slot stands for it.
    return walkLabel(
      labelEntries(s, walk.label, where),
      (entries) => `select t.* from (${entries}) l,
        lateral (${wanted} and t.id = l.transaction_id and ${s}.slot_start(t.at) = l.slot offset 0) t
        order by l.rank desc ${enough}`,
    )
  })
  return { reach, read }
}

function once<Value>(make: () => Promise<Value>): () => Promise<Value> {
  let made: Promise<Value> | undefined
  return () => (made ??= make())
}

/** `newer` back to `border`, and then `older`, which is made only if a read gets that far. */
function joined<Item>(
  { to }: Conditions,
  newer: Source<Item>,
  border: string,
  older: () => Promise<Source<Item>>,
): Source<Item> {
  const isNewer = (after: Position | undefined): boolean => (after?.at ?? to) >= border
  return {
    reach: async (after, count) =>
      isNewer(after) ? ((await newer.reach(after, count)) ?? border) : (await older()).reach(after, count),
    async read(after, from, count) {
      if (!isNewer(after)) return (await older()).read(after, from, count)
      const found = await newer.read(after, from, count)
      if (found.length === count || (from && from >= border)) return found
      return [...found, ...(await (await older()).read(before(border), from, count - found.length))]
    },
  }
}

async function quickest<Item>(
  snapshot: Snapshot,
  conditions: Conditions,
  load: Load<Item>,
  start?: Position,
  [size, ...larger] = LIST_SIZES,
): Promise<Source<Item>> {
  const [only] = conditions.transactionIds
  if (only) return allListed(readListed(snapshot, conditions, load, [only]))
  const kinds = walkOfKinds(conditions)
  if (!kinds || !size) return walked(snapshot, conditions, load, start)

  const older = once(() => quickest(snapshot, conditions, load, start, larger))
  const listed = await listTransactions(snapshot, conditions, kinds, size)
  if (!listed) return older()
  const newer = readListed(snapshot, since(conditions, listed.since), load, listed.ids)
  return listed.since === ALL_TIME.from ? allListed(newer) : joined(conditions, allListed(newer), listed.since, older)
}

async function indexed<Item>(
  snapshot: Snapshot,
  conditions: Conditions,
  load: Load<Item>,
  start?: Position,
): Promise<Source<Item>> {
  const { recent, from } = conditions
  if (!recent || from >= recent.since) return quickest(snapshot, conditions, load, start)
  const newer = await quickest(snapshot, since(conditions, recent.since), load, start)
  const older = once(() => quickest(snapshot, conditions, load, start))
  return joined(conditions, newer, recent.since, older)
}

/** Those that were made for the tenant have a label. The others are found by their changes to the tenant's rows. */
async function ofTenant<Item extends Position>(
  snapshot: Snapshot,
  conditions: Conditions,
  tenant: Tenancy,
  load: Load<Item>,
  start?: Position,
): Promise<Source<Item>> {
  const { meta, labels, changedNothing } = conditions
  const made: Conditions = {
    ...conditions,
    meta: [...meta, [TENANT_META, tenant.name]],
    labels: [...labels, ownLabel(tenant)],
  }
  const own = await indexed(snapshot, made, load, start)
  if (changedNothing || tenant.tableIds.length === 0) return own
  return {
    reach: own.reach,
    async read(after, from, count) {
      const found = await own.read(after, from, count)
      const floor = found[count - 1]?.at ?? from
      const ids = await writersOfRows(snapshot, since(conditions, floor), after, count)
      const others = ids.filter((id) => !found.some((one) => one.id === id))
      const more = others.length > 0 ? await readListed(snapshot, conditions, load, others)(after, floor, count) : []
      return [...found, ...more].sort(newestFirst).slice(0, count)
    },
  }
}

const anyOf = <Item extends Position>(
  snapshot: Snapshot,
  conditions: Conditions,
  load: Load<Item>,
  start?: Position,
): Promise<Source<Item>> =>
  conditions.tenant
    ? ofTenant(snapshot, conditions, conditions.tenant, load, start)
    : indexed(snapshot, conditions, load, start)

function loadPositions({ rows }: Snapshot, query: (param: Param) => string): Promise<Position[]> {
  return rows<Position>(
    (param) => `select t.id::text, ${timeText('t.at')} as at from (${query(param)}) t order by t.at desc, t.id desc`,
  )
}

async function sourceOf<Item extends Position>(
  snapshot: Snapshot,
  conditions: Conditions,
  load: Load<Item>,
  start?: Position,
): Promise<Source<Item>> {
  const source = withinScope(snapshot, conditions, await anyOf(snapshot, conditions, load, start))
  const candidates = candidatesOf(snapshot, conditions)
  if (candidates === conditions || walkOfKinds(conditions)) return source
  // A caller may have many actions and few changes, so the steps are their transactions.
  const own = await anyOf(snapshot, { ...candidates, changedNothing: false }, loadPositions, start)
  return { ...source, reach: async (after, count) => (await own.read(after, undefined, count))[count - 1]?.at }
}

/** Only where the matching transactions are, which is cheaper. */
export const positionSource = (
  snapshot: Snapshot,
  conditions: Conditions,
  start?: Position,
): Promise<Source<Position>> => sourceOf(snapshot, conditions, loadPositions, start)

export const transactionSource = (
  snapshot: Snapshot,
  conditions: Conditions,
  start?: Position,
): Promise<Source<Transaction>> => sourceOf(snapshot, conditions, loadTransactions, start)

/** Those of these transactions that the caller may see. */
export function transactionsById(snapshot: Snapshot, ids: string[]): Promise<Transaction[]> {
  const { s, scope } = snapshot
  return loadTransactions(snapshot, (param) => {
    const where = scope && new Where(s, scope.conditions, param)
    const visible = where ? `${where.context()} and ${hasKind(s, where)}` : 'true'
    return `select * from ${s}.transactions t where id = any('{${ids.join()}}') and ${visible}`
  })
}
