import { setTimeout as sleep } from 'node:timers/promises'
import { type Static, Type } from '@sinclair/typebox'
import { tryLockOf } from '../capture/script.js'
import { currentContext } from '../context/ambient.js'
import { NO_META } from '../context/parse.js'
import { setLocal, settingOf } from '../drivers/setting.js'
import { BaselineUnsafe, HiddenByRowSecurity, InvalidOptions, InvalidTable } from '../errors.js'
import { settleWithheld } from '../ledger/erase/withheld.js'
import { explainRights } from '../ledger/stored/lock.js'
import { requireTables } from '../read/history.js'
import type { Snapshot } from '../read/snapshot.js'
import type { CapturedTable } from '../read/tables.js'
import { count } from '../read/text/words.js'
import { historyOf } from '../read/values.js'
import { transact } from '../store/db.js'
import { identifier } from '../store/names.js'
import { explainMissing, type Param, rowsOf, type Store } from '../store/store.js'
import { timeText } from '../store/time.js'
import { Callback, Exact, validator } from '../validate.js'
import { type BatchResult, checkBatch, type Subject } from './baseline-batch.js'
import { BATCH_BYTES } from './batch-sql.js'
import { beliefOf } from './belief.js'
import { type LiveTable, liveTable } from './live.js'
import { findVanished } from './vanished.js'
import { findStrays, forgetStrays, loadWithholding, type Strays } from './withholding.js'
import { uncommittedSince } from './writers.js'

/** What a baseline did or, in a dry run, would do. */
export interface BaselineResult {
  /** How many rows it recorded. The trail knew the others. */
  rows: number
  /** How many rows had been changed, added or deleted with no record. */
  differed: number
}

const BaselineOptions = Exact({
  /** Only counts, and needs only the right to read. */
  dryRun: Type.Optional(Type.Boolean()),
  /** Called after each batch with the totals so far. `read` counts the table's rows. */
  onProgress: Type.Optional(Callback<(progress: BaselineResult & { read: number }) => void>()),
})
export type BaselineOptions = Static<typeof BaselineOptions>
const checkOptions = validator(BaselineOptions, InvalidOptions)

interface RunOptions extends BaselineOptions {
  /** Whether a policy asked for it, and no person. It then brings back nothing that was erased. */
  isUnattended?: boolean
  signal?: AbortSignal
}

interface Run extends RunOptions {
  store: Store
  /** As the caller gave it. */
  name: string
  table: CapturedTable
}

const ACTION = 'threadline.baseline'
const FIRST_BATCH = 500
const MOST_ROWS = 10_000
/** How long it waits for the transactions that were writing when a gap ended. */
const PATIENCE_MS = 2000
/** How long it leaves an install alone before it tries again. */
const PAUSE_MS = 100

class NothingNew extends Error {
  constructor(readonly batch: BatchResult) {
    super()
  }
}

class InstallInProgress extends Error {}

/** The meta of a request that calls it must not put a whole table within that tenant's scope. */
async function inTransaction<Result>(
  { store: { db, names }, dryRun, signal }: Pick<Run, 'store' | 'dryRun' | 'signal'>,
  fn: (snapshot: Snapshot) => Promise<Result>,
): Promise<Result> {
  const context = currentContext()
  const first = `set transaction isolation level read committed${dryRun ? ', read only' : ''};
    set local row_security = off; set local jit = off;
    ${setLocal(settingOf(context && { ...context, meta: NO_META }))}`
  for (;;) {
    try {
      return await transact(db, { first, untimed: true }, (tx) => fn({ s: names.s, rows: rowsOf(tx) }))
    } catch (error) {
      if (!(error instanceof InstallInProgress)) throw error
    }
    await sleep(PAUSE_MS)
    signal?.throwIfAborted()
  }
}

/**
 * Takes the install's lock, or has the transaction start again. A migration may take that lock and the table's in either
 * order, so to wait for one while holding the other could make the migration fail with a deadlock.
 */
async function excludeInstalls({ names }: Store, { rows }: Snapshot): Promise<void> {
  if ((await rows(() => `select where ${tryLockOf(names)}`)).length === 0) throw new InstallInProgress()
}

async function requireCaptured({ store, name, table: { id }, dryRun }: Run, snapshot: Snapshot): Promise<LiveTable> {
  const table = await liveTable(snapshot, id)
  const refuse = (why: string): Error => new InvalidTable(`Cannot take a baseline of "${name}": ${why}`)
  if (!table?.healthy) throw refuse('it is not being captured. Run install first')
  if (table.keyColumns.length === 0) throw refuse('it has no key by which to tell its rows apart')
  if (table.isVeiled) throw new HiddenByRowSecurity(name)
  if (dryRun) return table
  // A baseline's rows have no drift notes, so they must be of a stored shape. And it must come after any gap that is open.
  const { s, rows } = snapshot
  const behind = await rows((param) => `select where not ${s}.is_bound(${id}, ${param(table.sql)}::text::regclass)`)
  if (behind.length > 0) {
    await excludeInstalls(store, snapshot)
    await rows((param) => `select ${s}.follow_table(${param(table.sql)}::text::regclass, null, false)`)
  }
  return table
}

const log = ({ s, rows }: Snapshot, { name }: LiveTable, reason: string): Promise<unknown> =>
  rows((param) => `select ${s}.log('${ACTION}', ${param(reason)}, jsonb_build_object('table', ${param(name)}::text))`)

async function subjectOf(run: Run, snapshot: Snapshot): Promise<Subject> {
  const live = await requireCaptured(run, snapshot)
  return { live, table: run.table, shapes: await historyOf(snapshot, run.table) }
}

/** Waits for an erasure in progress and holds off the next, which would not see this transaction's records. */
const excludeErasures = ({ s, rows }: Snapshot): Promise<unknown> =>
  rows(() => `lock table ${s}.withheld in row share mode`)

async function nextBatch(
  run: Run,
  last: string | null,
  size: number,
  isAnew: boolean,
  strays?: Strays,
): Promise<BatchResult> {
  const { store, dryRun = false, isUnattended } = run
  try {
    return await inTransaction(run, async (snapshot) => {
      if (!dryRun) await excludeErasures(snapshot)
      const subject = await subjectOf(run, snapshot)
      const withholding = isUnattended && strays ? await loadWithholding(snapshot, run.table.id, strays) : undefined
      if (!dryRun) await log(snapshot, subject.live, subject.live.name)
      const batch = await checkBatch(snapshot, store.names, subject, last, { size, dryRun, isAnew }, withholding)
      if (batch.rows === 0) throw new NothingNew(batch) // which takes its action back
      return batch
    })
  } catch (error) {
    if (error instanceof NothingNew) return error.batch
    throw error
  }
}

/** Changes what the trail knows of a table, under an action that the ledger seals it with. */
function addFact(run: Run, what: string, statement: (param: Param) => string): Promise<LiveTable> {
  const { id } = run.table
  return inTransaction(run, async (snapshot) => {
    const { s, rows } = snapshot
    await liveTable(snapshot, id) // which locks it
    await excludeInstalls(run.store, snapshot)
    const table = await requireCaptured(run, snapshot)
    const [facts] = await rows<{ earlier: string | null }>(() => `select ${s}.facts_of(${id})::text as earlier`)
    await rows(statement)
    await log(snapshot, table, `${table.name} ${what}`)
    if (facts?.earlier)
      await rows((param) => `select ${s}.file_facts(${id}, ${param(facts.earlier as string)}::text::jsonb)`)
    return table
  })
}

async function refuseNullKeys({ rows }: Snapshot, name: string, { sql, keyColumns }: LiveTable): Promise<void> {
  const isNull = keyColumns.map((column) => `${identifier(column)} is null`).join(' or ')
  if ((await rows(() => `select from ${sql} where ${isNull} limit 1`)).length > 0)
    throw new InvalidTable(`Cannot take a baseline of "${name}": a row has null in its key`)
}

interface Start {
  since: string
  lastPurge: string
  /** The time of the oldest change that the batches may miss. */
  oldest: string
  strays: Strays
}

async function begin(run: Run, live: LiveTable, hasLostRows: boolean): Promise<Start> {
  const { store, table } = run
  const { s } = store.names
  // A gap of no length: what the trail says of earlier times stands, and every row is recorded anew.
  const gap = `insert into ${s}.gaps (table_id, since, until) select ${table.id}, at, at from clock_timestamp() at`
  if (hasLostRows) await addFact(run, 'has lost rows with no record', () => gap)
  await settleWithheld(store, { tableId: table.id })
  const [start] = (await inTransaction(run, ({ rows }) =>
    rows(
      () => `select ${timeText('clock_timestamp()')} as since, is_broken::text as "isBroken",
      (select coalesce(max(id), 0) from ${s}.purges_of(${table.id}))::text as "lastPurge" from (${beliefOf(s, table.id)}) belief`,
    ),
  )) as [{ since: string; lastPurge: string; isBroken: string }]
  const uncommitted = await uncommittedSince(store, live, start.isBroken === 'true' ? PATIENCE_MS : 0)
  const strays = await inTransaction(run, async (snapshot) => {
    await excludeErasures(snapshot)
    return findStrays(snapshot, await requireCaptured(run, snapshot))
  })
  return { ...start, oldest: uncommitted < start.since ? uncommitted : start.since, strays }
}

async function take(run: Run): Promise<BaselineResult> {
  const { store, name, table, dryRun, onProgress, signal } = run
  const { live, vanished } = await inTransaction(run, async (snapshot) => {
    const { live, shapes } = await subjectOf(run, snapshot)
    return { live, vanished: await findVanished(snapshot, live, shapes) }
  })
  await inTransaction(run, async (snapshot) => refuseNullKeys(snapshot, name, await requireCaptured(run, snapshot)))
  const start = dryRun ? undefined : await begin(run, live, vanished.isTrusted)

  const total = { rows: 0, read: 0, changed: 0, added: 0, unsafe: 0 }
  const result = (): BaselineResult => ({
    rows: total.rows,
    differed: vanished.rows + total.changed + Math.max(0, total.added - vanished.elsewhere),
  })
  let oldest = start?.oldest ?? ''
  for (let last: string | null = null, size = FIRST_BATCH, hasMore = true; hasMore; ) {
    signal?.throwIfAborted()
    const batch: BatchResult = await nextBatch(run, last, size, !start && vanished.isTrusted, start?.strays)
    for (const figure of Object.keys(total) as (keyof typeof total)[]) total[figure] += batch[figure]
    if (batch.oldest && batch.oldest < oldest) oldest = batch.oldest
    onProgress?.({ ...result(), read: total.read })
    hasMore = batch.hasMore
    last = batch.last
    size = Math.min(MOST_ROWS, Math.ceil((BATCH_BYTES * batch.read) / batch.bytes))
  }
  if (!start) return result()
  if (total.unsafe > 0) throw new BaselineUnsafe(name, count(total.unsafe, 'row'))

  const { differed } = result()
  const known = await addFact(
    run,
    `is known whole, with ${total.read} rows${differed > 0 ? `; ${differed} differed from the trail` : ''}`,
    (param) => `insert into ${store.names.s}.known_tables (table_id, since, at, relies_from, last_purge)
      values (${table.id}, ${param(start.since)}::timestamptz, clock_timestamp(), ${param(oldest)}::timestamptz, ${start.lastPurge})`,
  )
  await forgetStrays(store, known, start.strays)
  return result()
}

/** Each batch commits on its own, so a run that is killed loses nothing, and the next skips what it recorded. */
export function runBaseline(
  store: Store,
  name: string,
  find: (snapshot: Snapshot) => Promise<CapturedTable[]>,
  options: RunOptions,
): Promise<BaselineResult> {
  return inTransaction({ store, dryRun: true }, find)
    .then(([table]) => take({ ...options, store, name, table: table as CapturedTable }))
    .catch((error) => explainMissing(store.names, error))
    .catch(explainRights('take a baseline'))
}

export async function baseline(store: Store, table: string, options: BaselineOptions = {}): Promise<BaselineResult> {
  return runBaseline(
    store,
    table,
    (snapshot) => requireTables(snapshot, table),
    checkOptions(options, 'baseline options'),
  )
}
