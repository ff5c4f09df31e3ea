// A purge's quick way: it drops each segment whose records are all old enough, oldest first, and each in one transaction.
import { addTraits } from '../../capture/traits.js'
import { append } from '../../ledger/seal/append.js'
import { withLedger } from '../../ledger/stored/lock.js'
import { loadQueue, waiting } from '../../ledger/stored/queue.js'
import { loadFrontier, sizeOf } from '../../ledger/stored/tree.js'
import { read, type Snapshot } from '../../read/snapshot.js'
import { CONTEXT_ID } from '../../store/names.js'
import { isLasting } from '../../store/purges.js'
import { SEGMENT_IDS, SEGMENTED, SEGMENTED_TABLES, type Segmented, segmentName } from '../../store/segments.js'
import type { Store } from '../../store/store.js'
import { closedSegments, type Layout, loadLayout, type Part } from './layout.js'
import { lockAll, lockPatiently, reshape } from './locks.js'

export interface Dropped {
  changes: number
  transactions: number
}

export interface DropOptions {
  /** Whether the trail's lasting records stay, as retention has it. */
  keepsLasting: boolean
  onDropped: (dropped: Dropped) => void
}

const BATCH = 5000

/** Whether every record below a segment's end is older than `before`, and none has to stay for a baseline's sake. */
async function isAllOld({ s, rows }: Snapshot, { number, until }: Part, before: string): Promise<boolean> {
  const newest = (table: Segmented): string =>
    `(select max(at) from ${s}.${table} where ${SEGMENTED[table]} < ${until})`
  const found = await rows((param) => {
    const cutoff = `${param(before)}::timestamptz`
    // The outline of a transaction that went early must be as old.
    const newer = `select from ${s}.ledger_parts where transaction_id < ${until} and until >= ${cutoff}
      union all select from ${s}.ledger where ${number === 0n} and transaction_id < ${until} and latest >= ${cutoff}`
    // See isNotHeld. A segment begins only once the transactions of the one before last have ended, so no later baseline missed any.
    const missed = `select from ${s}.baselines b, lateral (
        select from ${s}.changes c where c.table_id = b.table_id and c.key = b.key and c.id > b.follows and c.transaction_id < ${until}
        union all select from ${s}.former_keys f where f.table_id = b.table_id and f.key = b.key and f.change_id > b.follows and f.at <= last
        limit 1
      ) c where b.transaction_id >= ${until} and b.transaction_id < ${until + 2n * SEGMENT_IDS}`
    return `select from greatest(${(['transactions', 'changes', 'baselines'] as const).map(newest).join()}) last
      where case when last >= ${cutoff} then false else not exists (${missed}) and not exists (${newer}) end`
  })
  return found.length > 0
}

/** Gives a position to whatever has none, so that a feed knows what it has missed. */
async function sealWaiting(store: Store): Promise<void> {
  const round = async (snapshot: Snapshot): Promise<boolean> => {
    const queue = await loadQueue(snapshot)
    return !queue || append(snapshot, await loadFrontier(snapshot, await sizeOf(snapshot)), queue)
  }
  while (!(await withLedger(store, 'DELETE', round)));
}

/** What was sealed before the trail had segments has its openings in the ledger, where no drop reaches them. */
async function moveOpenings(store: Store, { until }: Part): Promise<void> {
  const { s } = store.names
  for (let from: string | null | undefined = '0'; from; ) {
    const start: string = from
    const [found] = await withLedger(store, 'DELETE', ({ rows }) =>
      rows<{ next: string | null }>(
        () => `with batch as (
          select * from ${s}.ledger where transaction_id >= ${start} and transaction_id < ${until} and openings is not null
          order by transaction_id limit ${BATCH}
        ), moved as (
          insert into ${s}.ledger_parts select transaction_id, ${CONTEXT_ID}, latest, latest, openings from batch
        ), emptied as (
          update ${s}.ledger set openings = null where position = any(array(select position from batch))
        ) select max(transaction_id)::text as next from batch`,
      ),
    )
    from = found?.next
  }
}

/** The ids of the records that stay, as an array's text. Any changes of theirs are left to the purge's later steps. */
async function lastingIds({ s, rows }: Snapshot, { until }: Part): Promise<string> {
  const [found] = await rows<{ ids: string }>(
    () => `select array(select id from ${s}.transactions where id < ${until} and ${isLasting('action')})::text as ids`,
  )
  return found?.ids as string
}

/** Gives false if the segment cannot go yet. */
async function drop(
  snapshot: Snapshot,
  segment: Part,
  before: string,
  keepsLasting: boolean,
): Promise<Dropped | false> {
  const { s, rows } = snapshot
  const { until } = segment
  const layout = await loadLayout(snapshot)
  const parts = layout.parts.filter((part) => part.until > 0n && part.until <= until)
  const nameOf = ({ table, number }: Part): string => `${s}.${segmentName(table, number)}`
  if (layout.isPublished) return false
  // From here on nothing more can arrive in them, and the present segment's writers have not been held up.
  await lockPatiently(snapshot, parts.map(nameOf), 'share')
  const queue = await loadQueue(snapshot)
  const unsealed = queue
    ? await rows((param) => `select from (${waiting(s, param, queue)}) w where id::bigint < ${until} limit 1`)
    : []
  if (unsealed.length > 0 || !(await isAllOld(snapshot, segment, before))) return false

  const kept = keepsLasting ? await lastingIds(snapshot, segment) : '{}'
  const goes = (id: string): string => `${id} < ${until} and ${id} <> all('${kept}'::bigint[])`
  const [counts] = await rows<Record<keyof Dropped, string>>(
    () => `select (select count(*) from ${s}.changes where ${goes('transaction_id')})::text as changes,
      (select count(*) from ${s}.transactions where ${goes('id')})::text as transactions`,
  )
  await rows(
    () => `delete from ${s}.former_keys f where exists (
      select from ${s}.changes c where transaction_id < ${until} and c.at = f.at and c.id = f.change_id offset 0
    ) and f.at <= (select max(at) from ${s}.changes where transaction_id < ${until})`,
  )
  await rows(() => `delete from ${s}.erasures where ${goes('erased_by')}`)
  for (const table of ['labels', 'cut_transactions'])
    await rows(() => `delete from ${s}.${table} where ${goes('transaction_id')}`)
  const saved = new Map<Part, string>()
  for (const part of kept === '{}' ? [] : parts) {
    const [found] = await rows<{ rows: string | null }>(
      () =>
        `select array_agg(r)::text as rows from ${nameOf(part)} r where ${SEGMENTED[part.table]} = any('${kept}'::bigint[])`,
    )
    if (found?.rows) saved.set(part, found.rows)
  }

  await lockAll(
    snapshot,
    SEGMENTED_TABLES.map((table) => `${s}.${table}`),
  )
  for (const part of parts) {
    const [whole, name] = [`${s}.${part.table}`, nameOf(part)]
    if (part.number > 0n) await rows(() => `drop table ${name}`)
    else {
      await rows(() => `truncate ${name}`)
      await rows(() => `alter table ${whole} detach partition ${name}`)
      await rows(() => `alter table ${whole} attach partition ${name} for values from (minvalue) to (0)`)
    }
  }
  for (const table of SEGMENTED_TABLES) await rows(() => `delete from ${s}.${table} where ${goes(SEGMENTED[table])}`)
  for (const [{ table }, list] of saved)
    await rows((param) => `insert into ${s}.${table} select * from unnest(${param(list)}::text::${s}.${table}[])`)
  // An entry of that index stands for its neighbours too, so those that stay may have lost theirs.
  await rows(() =>
    addTraits(s, `select id as transaction_id, at from ${s}.transactions where id = any('${kept}'::bigint[])`),
  )
  return { changes: Number(counts?.changes), transactions: Number(counts?.transactions) }
}

const droppable = (layout: Layout): Part[] =>
  layout.isPublished || layout.plain.length > 0 ? [] : closedSegments(layout)

/** Whether a purge to `before` would drop a segment, even one that earlier purges have emptied. */
export async function hasOldSegment(snapshot: Snapshot, before: string): Promise<boolean> {
  const [oldest] = droppable(await loadLayout(snapshot))
  return oldest !== undefined && isAllOld(snapshot, oldest, before)
}

/**
 * Drops the segments that hold nothing from `before` on. The purge must be on record first. It gives false if others kept it
 * from dropping one, as a dump does.
 */
export async function dropSegments(
  store: Store,
  before: string,
  { keepsLasting, onDropped }: DropOptions,
): Promise<boolean> {
  const layout = await read(store, loadLayout)
  for (const segment of droppable(layout)) {
    if (!(await read(store, (snapshot) => isAllOld(snapshot, segment, before)))) break
    await sealWaiting(store)
    if (segment.number === 0n) await moveOpenings(store, segment)
    const dropped = await reshape(store, (snapshot) => drop(snapshot, segment, before, keepsLasting))
    if (dropped === undefined) return false
    if (!dropped) break
    onDropped(dropped)
  }
  return true
}
