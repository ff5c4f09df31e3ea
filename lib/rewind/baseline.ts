import { type Static, Type } from '@sinclair/typebox'
import { lockOf } from '../capture/script.js'
import { currentContext } from '../context/ambient.js'
import { NO_META } from '../context/parse.js'
import { setLocal, settingOf } from '../drivers/setting.js'
import { HiddenByRowSecurity, InvalidOptions, InvalidTable } from '../errors.js'
import { explainRights } from '../ledger/stored/lock.js'
import { requireTables } from '../read/history.js'
import type { Snapshot } from '../read/snapshot.js'
import { transact } from '../store/db.js'
import { identifier } from '../store/names.js'
import { explainMissing, type Param, rowsOf, type Store } from '../store/store.js'
import { timeText } from '../store/time.js'
import { Callback, Exact, validator } from '../validate.js'
import { type Batch, batchSql } from './baseline-batch.js'
import { asStored, type LiveTable, liveTable } from './live.js'
import { hasVanishedRows } from './vanished.js'

export interface BaselineResult {
  /** How many rows it recorded. The trail knew the others. */
  rows: number
}

const BaselineOptions = Exact({
  /** Called after each batch with the totals so far. `read` counts the table's rows. */
  onProgress: Type.Optional(Callback<(progress: BaselineResult & { read: number }) => void>()),
})
export type BaselineOptions = Static<typeof BaselineOptions>
const checkOptions = validator(BaselineOptions, InvalidOptions)

const ACTION = 'threadline.baseline'
const FIRST_BATCH = 500
const MOST_ROWS = 10_000
/** The stored text that one batch aims for. */
const BATCH_BYTES = 20_000_000

class NothingNew extends Error {
  constructor(readonly batch: Batch) {
    super()
  }
}

/** The meta of a request that calls it must not put a whole table within that tenant's scope. */
function inTransaction<Result>({ db, names }: Store, fn: (snapshot: Snapshot) => Promise<Result>): Promise<Result> {
  const context = currentContext()
  const first = `set transaction isolation level read committed; set local row_security = off; set local jit = off;
    ${setLocal(settingOf(context && { ...context, meta: NO_META }))}`
  return transact(db, { first, untimed: true }, (tx) => fn({ s: names.s, rows: rowsOf(tx) }))
}

async function requireCaptured(store: Store, snapshot: Snapshot, name: string, id: number): Promise<LiveTable> {
  const table = await liveTable(snapshot, id)
  const refuse = (why: string): Error => new InvalidTable(`Cannot take a baseline of "${name}": ${why}`)
  if (!table?.healthy) throw refuse('it is not being captured. Run install first')
  if (table.keyColumns.length === 0) throw refuse('it has no key by which to tell its rows apart')
  if (table.isVeiled) throw new HiddenByRowSecurity(name)
  // A baseline's rows have no drift notes, so they must be of a stored shape. And it must come after any gap that is open.
  const { s, rows } = snapshot
  await rows(
    (param) => `select ${s}.apply_install(jsonb_build_array(jsonb_build_array(${param(table.name)}::text, true)), null)
    from (select ${lockOf(store.names)} where not ${s}.is_bound(${id}, ${param(table.sql)}::text::regclass) offset 0) locked`,
  )
  return table
}

const log = ({ s, rows }: Snapshot, { name }: LiveTable, reason: string): Promise<unknown> =>
  rows((param) => `select ${s}.log('${ACTION}', ${param(reason)}, jsonb_build_object('table', ${param(name)}::text))`)

async function recordBatch(store: Store, name: string, id: number, last: string | null, size: number): Promise<Batch> {
  try {
    return await inTransaction(store, async (snapshot) => {
      const table = await requireCaptured(store, snapshot, name, id)
      await log(snapshot, table, table.name)
      const [found] = await asStored(snapshot, batchSql(store, table, last === null, size), last ?? '[]')
      const batch = JSON.parse(found?.a as string) as Batch
      if (batch.rows === 0) throw new NothingNew(batch) // which takes its action back
      return batch
    })
  } catch (error) {
    if (error instanceof NothingNew) return error.batch
    throw error
  }
}

async function begin(
  store: Store,
  snapshot: Snapshot,
  name: string,
): Promise<{ id: number; since: string; lastPurge: string; oldest: string }> {
  const { s, rows } = snapshot
  const { id, sql, keyColumns } = await requireCaptured(
    store,
    snapshot,
    name,
    (await requireTables(snapshot, name))[0]?.id as number,
  )
  const nulls = await rows(
    () =>
      `select from ${sql} where ${keyColumns.map((column) => `${identifier(column)} is null`).join(' or ')} limit 1`,
  )
  if (nulls.length > 0) throw new InvalidTable(`Cannot take a baseline of "${name}": a row has null in its key`)
  // A transaction that is writing now may have made changes that no batch sees, at any time since it began.
  const [start] = await rows<{ since: string; lastPurge: string; oldest: string }>(
    (
      param,
    ) => `select ${timeText('moment')} as since, (select coalesce(max(id), 0) from ${s}.purges)::text as "lastPurge",
      ${timeText("(moment - case when busy then interval '1 day' else '0' end)")} as oldest
    from clock_timestamp() moment, (select exists (
      select from pg_locks where mode = 'RowExclusiveLock' and relation in (select ${s}.family(${param(sql)}::text::regclass))
    ) as busy) writers`,
  )
  return { id, ...(start as NonNullable<typeof start>) }
}

/** Changes what the trail knows of a table, under an action that the ledger seals it with. */
function addFact(
  store: Store,
  name: string,
  id: number,
  what: string,
  statement: (param: Param) => string,
): Promise<void> {
  return inTransaction(store, async (snapshot) => {
    const { s, rows } = snapshot
    await rows(() => `select ${lockOf(store.names)}`)
    const table = await requireCaptured(store, snapshot, name, id)
    const [facts] = await rows<{ earlier: string | null }>(() => `select ${s}.facts_of(${id})::text as earlier`)
    await rows(statement)
    await log(snapshot, table, `${table.name} ${what}`)
    if (facts?.earlier)
      await rows((param) => `select ${s}.file_facts(${id}, ${param(facts.earlier as string)}::text::jsonb)`)
  })
}

async function run(store: Store, name: string, { onProgress }: BaselineOptions): Promise<BaselineResult> {
  const { s } = store.names
  const vanished = await inTransaction(store, async (snapshot) => {
    const table = await requireCaptured(store, snapshot, name, (await requireTables(snapshot, name))[0]?.id as number)
    return (await hasVanishedRows(snapshot, table)) && table.id
  })
  if (vanished) {
    // A gap of no length: what the trail says of earlier times stands, and every row is recorded anew.
    const gap = `insert into ${s}.gaps (table_id, since, until) select ${vanished}, at, at from clock_timestamp() at`
    await addFact(store, name, vanished, 'has lost rows with no record', () => gap)
  }
  const start = await inTransaction(store, (snapshot) => begin(store, snapshot, name))
  const total = { rows: 0, read: 0 }
  let { oldest } = start
  for (let last: string | null = null, size = FIRST_BATCH, full = true; full; ) {
    const batch: Batch = await recordBatch(store, name, start.id, last, size)
    total.rows += batch.rows
    total.read += batch.read
    if (batch.oldest && batch.oldest < oldest) oldest = batch.oldest
    onProgress?.({ ...total })
    full = batch.read >= size
    last = batch.last
    size = Math.min(MOST_ROWS, Math.ceil((BATCH_BYTES * batch.read) / batch.bytes))
  }

  await addFact(
    store,
    name,
    start.id,
    `is known whole, with ${total.read} rows`,
    (param) => `insert into ${s}.known_tables (table_id, since, at, relies_from, last_purge)
      values (${start.id}, ${param(start.since)}::timestamptz, clock_timestamp(), ${param(oldest)}::timestamptz, ${start.lastPurge})`,
  )
  return { rows: total.rows }
}

/** Each batch commits on its own, so a run that is killed loses nothing, and the next skips what it recorded. */
export async function baseline(store: Store, table: string, options: BaselineOptions = {}): Promise<BaselineResult> {
  return run(store, table, checkOptions(options, 'baseline options'))
    .catch((error) => explainMissing(store.names, error))
    .catch(explainRights('take a baseline'))
}
