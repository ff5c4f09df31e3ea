import type { Param } from '../store/store.js'
import { timeText } from '../store/time.js'
import { type Conditions, Where } from './conditions.js'
import type { Paging, Position } from './paging.js'
import { type Batch, loadChanges } from './records.js'
import { candidatesOf } from './scope.js'
import type { Snapshot } from './snapshot.js'
import { chooseWalk, newestChanges, steps, type Walk } from './walks.js'

/** Where a change is, without its rows. */
export interface Spot extends Position {
  transactionId: string
}

/** Something that can be read newest first, a stretch of time at a go. */
export interface Source<Item> {
  /** The time that is so many steps back, or nothing if the rest can be read at once. */
  reach: (after: Position | undefined, steps: number) => Promise<string | undefined>
  /** Whether it is read under a scope. */
  scoped?: boolean
  /** The newest `count` after that position, back to `from` if that is given. */
  read: (after: Position | undefined, from: string | undefined, count: number) => Promise<Item[]>
}

export interface Scanned<Item> {
  items: Item[]
  /** If the time ran out: all back to this time has been searched. */
  searchedTo?: string
}

const FIRST_STEPS = 1000
const MOST_STEPS = 16_000
/** Under a scope a search ends after so many steps. How far it gets by a deadline would depend on what others wrote. */
const SCOPED_STEPS = 50_000

/** The position from which to go on with everything at `at`. */
export const upTo = (at: string): Position => ({ at, id: '9'.repeat(18) })

/** The position from which to go on after everything at `at`. */
export const before = (at: string): Position => {
  const micros = BigInt(Date.parse(`${at.slice(0, 19)}Z`)) * 1000n + BigInt(at.slice(20, 26)) - 1n
  const second = new Date(Number(micros / 1_000_000n) * 1000).toISOString().slice(0, 20)
  return upTo(`${second}${String(micros % 1_000_000n).padStart(6, '0')}Z`)
}

export const newestFirst = (a: Position, b: Position): number =>
  a.at === b.at ? Number(BigInt(b.id) - BigInt(a.id)) : a.at < b.at ? 1 : -1

/** Reads `count` items, or as many as it finds by the deadline, which is a time of `performance.now()`. */
export async function scan<Item>(
  source: Source<Item>,
  start: Position | undefined,
  count: number,
  deadline?: number,
): Promise<Scanned<Item>> {
  const items: Item[] = []
  let taken = 0
  for (let after = start, size = FIRST_STEPS; ; size = Math.min(4 * size, MOST_STEPS)) {
    const from = deadline === undefined ? undefined : await source.reach(after, size)
    items.push(...(await source.read(after, from, count - items.length)))
    if (from === undefined || items.length >= count) return { items }
    taken += size
    if (source.scoped ? taken >= SCOPED_STEPS : performance.now() > (deadline ?? 0)) return { items, searchedTo: from }
    after = before(from)
  }
}

/** Several sources as one. */
export function merged<Item extends Position>(sources: Source<Item>[]): Source<Item> {
  return {
    scoped: sources.some(({ scoped }) => scoped),
    reach: async (...args) =>
      (await Promise.all(sources.map(({ reach }) => reach(...args)))).filter(Boolean).sort().at(-1),
    async read(after, from, count) {
      const all = (await Promise.all(sources.map(({ read }) => read(after, from, count)))).flat()
      return [...new Map(all.map((item) => [item.id, item])).values()].sort(newestFirst).slice(0, count)
    },
  }
}

export const since = (conditions: Conditions, from: string | undefined): Conditions =>
  from && from > conditions.from ? { ...conditions, from } : conditions

export async function reachOf(
  { s, rows }: Snapshot,
  conditions: Conditions,
  walk: Walk,
  after: Position | undefined,
  count: number,
): Promise<string | undefined> {
  const [found] = await rows<{ at: string }>(
    (param) => `select ${timeText('reached')} as at from (
      select reached from (${steps(s, walk, new Where(s, conditions, param, after), count)}) c offset ${count - 1}
    ) c`,
  )
  return found?.at
}

/** Runs a query for rows of the changes table. */
export function spotsIn({ rows }: Snapshot, query: (param: Param) => string, count: number): Promise<Spot[]> {
  return rows<Spot>(
    (param) => `select c.id::text, ${timeText('c.at')} as at, transaction_id::text as "transactionId"
      from (select id, at, transaction_id from (${query(param)}) c order by at desc, id desc limit ${count}) c order by c.at desc, c.id desc`,
  )
}

/** Under a scope, a source goes by the caller's own changes in place of the entries of its index. */
export function withinScope<Item>(snapshot: Snapshot, conditions: Conditions, source: Source<Item>): Source<Item> {
  if (!snapshot.scope) return source
  const { s, rows } = snapshot
  const candidates = candidatesOf(snapshot, conditions)
  return {
    scoped: true,
    read: source.read,
    async reach(after, count) {
      if (candidates === conditions) return undefined
      const walk = await chooseWalk(snapshot, candidates, after)
      const [found] = await rows<{ at: string }>(
        (param) => `select ${timeText('c.at')} as at from (
          select at from (${newestChanges(s, walk, new Where(s, candidates, param, after), count)}) c
          order by at desc offset ${count - 1} limit 1
        ) c`,
      )
      return found?.at
    },
  }
}

export async function changeSource(
  snapshot: Snapshot,
  conditions: Conditions,
  start?: Position,
): Promise<Source<Spot>> {
  const { s } = snapshot
  let walk = await chooseWalk(snapshot, conditions, start)
  const { columns, meta, hasMeta, changed, values, actionPrefixes, targets } = conditions
  const isPlain = [columns, meta, hasMeta, changed, values, actionPrefixes, targets].every((list) => list.length === 0)
  return withinScope(snapshot, conditions, {
    async reach(after, count) {
      if (isPlain) return undefined
      // The last stretch was not enough. Another index may pass what lies ahead, such as a large transaction, sooner.
      if (after !== start) walk = await chooseWalk(snapshot, conditions, after, true)
      return reachOf(snapshot, conditions, walk, after, count)
    },
    read: (after, from, count) =>
      spotsIn(
        snapshot,
        (param) => newestChanges(s, walk, new Where(s, since(conditions, from), param, after), count),
        count,
      ),
  })
}

/** The changes themselves, newest first. */
export function loadSpots(snapshot: Snapshot, spots: Spot[], paging: Paging): Promise<Batch> {
  const query = (
    param: Param,
  ): string => `select c.* from json_to_recordset(${param(JSON.stringify(spots))}::text::json)
      w(id bigint, at timestamptz, "transactionId" bigint),
    lateral (select * from ${snapshot.s}.changes where transaction_id = "transactionId" and at = w.at and id = w.id offset 0) c`
  return loadChanges(snapshot, query, 'c.at desc, c.id desc', paging)
}
