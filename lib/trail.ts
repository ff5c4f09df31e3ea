import type { Readable } from 'node:stream'
import { type Static, Type } from '@sinclair/typebox'
import type { TableCoverage } from './capture/coverage.js'
import { Installer } from './capture/installer.js'
import { recordActions } from './capture/record-actions.js'
import { type TransactionOptions, transaction } from './capture/transaction.js'
import { configOf } from './config/file.js'
import { DEFAULT_SCHEMA, Entries, TrailOptions } from './config/schema.js'
import { type ActionInput, parseAction } from './context/action.js'
import { parseContext } from './context/parse.js'
import type { ContextInput } from './context/schema.js'
import { InvalidOptions, warn } from './errors.js'
import { type EraseOptions, type EraseOutcome, type EraseTarget, erase } from './ledger/erase/erase.js'
import { type FeedOptions, type FeedPage, feed } from './ledger/feed/feed.js'
import type { Proof } from './ledger/proof/proof.js'
import { prove } from './ledger/proof/prove.js'
import { type PurgeOptions, type PurgeResult, purge } from './retention/purge.js'
import { Sealer, type SealOptions } from './ledger/seal/seal.js'
import type { Verification } from './ledger/verify/report.js'
import { type VerifyOptions, verify } from './ledger/verify/verify.js'
import { activity } from './read/activity/activity.js'
import type { ActivityEntry } from './read/activity/entry.js'
import { EXPORT_FORMATS, EXPORTED } from './read/export.js'
import { type Filter, parseFilter } from './read/filter.js'
import type { Key } from './read/keys.js'
import { checkHistoryOptions, type HistoryOptions, type PageOptions, parsePaging } from './read/paging.js'
import { Reader } from './read/reader.js'
import { type BaselineOptions, type BaselineResult, baseline } from './rewind/baseline.js'
import { type RevertOptions, type RevertResult, revert } from './rewind/revert/revert.js'
import { type KeyedState, rowsAsOf } from './rewind/rows-as-of.js'
import { withholdUnrecorded } from './rewind/unrecorded.js'
import type { Queryable } from './store/db.js'
import { namesOf } from './store/names.js'
import type { Store } from './store/store.js'
import type { Change, Page, RowState, Transaction } from './store/types.js'
import type { Health } from './upkeep/health/health.js'
import { Monitor } from './upkeep/health/monitor.js'
import type { Log } from './upkeep/job.js'
import { planOfRound, type UpkeepOptions } from './upkeep/options.js'
import type { Round } from './upkeep/round.js'
import { Upkeep } from './upkeep/upkeep.js'
import { Exact, OneOf, validator } from './validate.js'

const InstallOptions = Exact({
  tables: Type.Optional(Entries),
  /** Accepts a new or shorter rule of retention under which stored records are already due. */
  confirm: Type.Optional(Type.Boolean({ description: 'true or false' })),
})
const ExportOptions = Exact({
  format: OneOf(EXPORT_FORMATS),
  /** `transactions` includes the actions that changed nothing. Defaults to `changes`. */
  of: Type.Optional(OneOf(EXPORTED)),
})

const checkTrailOptions = validator(TrailOptions, InvalidOptions, true)
const checkInstallOptions = validator(InstallOptions, InvalidOptions, true)
const checkExportOptions = validator(ExportOptions, InvalidOptions)

/** The operator shows whichever trail its scope has as `app.auditTrail`, so a trail names its parts. Not exported. */
export const TRAIL_PARTS = Symbol('fastify-threadline.parts')

export interface Trail {
  readonly [TRAIL_PARTS]?: TrailParts
  /** Creates or upgrades the trail and captures `tables`, by default those it was created with. Idempotent. */
  install(options?: Static<typeof InstallOptions>): Promise<void>
  /** Stops capturing a table. Its history stays. */
  disable(table: string): Promise<void>
  /**
   * Runs `fn` in a transaction whose changes carry `context`, and returns its result.
   *
   * @example
   * await trail.transaction(request.threadline, (tx) => tx.query(sql, values), { action: 'ticket.closed' })
   */
  transaction<Result>(
    context: ContextInput,
    fn: (tx: Queryable) => Result,
    options?: TransactionOptions,
  ): Promise<Awaited<Result>>
  /**
   * Records something that happened with no row changing, such as a view or a denied login.
   *
   * @example
   * await trail.recordAction(request.threadline, { name: 'patient.viewed', targets: [{ table: 'patients', key: { id: 7 } }] })
   */
  recordAction(context: ContextInput, action: ActionInput): Promise<void>
  /** Changes, newest first. */
  timeline(filter?: Filter, page?: PageOptions): Promise<Page<Change>>
  /** Transactions, newest first, including actions that changed nothing. */
  transactions(filter?: Filter, page?: PageOptions): Promise<Page<Transaction>>
  /**
   * What a host can show to its own customers: one entry for each transaction, newest first, each with a plain sentence.
   *
   * @example
   * const { items, nextCursor } = await trail.activity({ tenant: 'acme' }, { limit: 20 })
   */
  activity(filter?: Filter, page?: PageOptions): Promise<Page<ActivityEntry>>
  /** One row's changes, newest first. */
  history(table: string, key: Key, page?: HistoryOptions): Promise<Page<Change>>
  /** What a row held at a time. It says `unknown` rather than guess. */
  asOf(table: string, key: Key, at: string | Date): Promise<RowState>
  /** Streams changes or transactions, newest first. The stream errors if it cannot be completed. */
  export(filter: Filter, options: Static<typeof ExportOptions>): Readable
  /** For each table, whether it is captured, and what is wrong. */
  coverage(): Promise<TableCoverage[]>
  /** What is wrong with coverage, sealing and upkeep, and the trail's size. A problem is reported, not thrown. */
  health(): Promise<Health>
  /** Runs each job of upkeep once, except those that another process holds. A job's failure is reported, not thrown. */
  upkeep(options?: UpkeepOptions): Promise<Round>
  /** Removes old changes in short batches. Safe to interrupt and to run again. */
  purge(options: PurgeOptions): Promise<PurgeResult>
  /** Gives each committed transaction a position, and returns the checkpoint's text. Keep that outside the database. */
  seal(options?: SealOptions): Promise<string>
  /** Checks the whole trail against what was sealed. A problem is reported, not thrown. */
  verify(options?: VerifyOptions): Promise<Verification>
  /** A transaction with the proof that it was sealed, as plain JSON for `verifyProof`. */
  prove(transactionId: string): Promise<Proof>
  /** Sealed transactions by position, each once. Store the cursor, and poll with it. */
  feed(options?: FeedOptions): Promise<FeedPage>
  /**
   * Replaces values, or a person's ids, with `[ERASED]` throughout the trail. It cannot be undone.
   *
   * @example
   * await trail.erase({ table: 'users', key: { id: 7 }, columns: ['email'] }, { reason: 'Request 114' })
   */
  erase(target: EraseTarget, options: EraseOptions): Promise<EraseOutcome>
  /** Compares a table with the trail, and records each row that it does not know, while writers go on. Safe to interrupt and to run again. */
  baseline(table: string, options?: BaselineOptions): Promise<BaselineResult>
  /** Every row that a table had at a time. It raises if the trail cannot know them all. */
  rowsAsOf(table: string, at: string | Date): AsyncIterable<KeyedState>
  /**
   * Undoes the changes that `filter` matches, as writes under `context`. With any conflict it writes nothing.
   *
   * @example
   * const { applied, conflicts } = await trail.revert(request.threadline, { transactionId }, { reason: 'Bad import' })
   */
  revert(context: ContextInput, filter: Filter, options?: RevertOptions): Promise<RevertResult>
}

/** A trail, with the parts of it that the plugins, the pages and the command need beyond its public methods. */
export interface TrailParts {
  trail: Trail
  reader: Reader
  sealer: Sealer
  installer: Installer
  monitor: Monitor
  upkeep: Upkeep
  store: Store
}

/**
 * A trail with no Fastify, for workers and scripts. It connects to nothing until it is used.
 *
 * @example
 * const trail = createTrail({ db: pool, tables: { tickets: {} } })
 * await trail.install()
 */
export function createTrail(options: TrailOptions): Trail {
  return assembleTrail(options).trail
}

export function assembleTrail(options: TrailOptions, log?: Log): TrailParts {
  const { db, readDb = db, ...given } = checkTrailOptions(options, 'trail options')
  const { schema = DEFAULT_SCHEMA, strict, ddl, actors, retention, tables = {} } = configOf(given)
  const names = namesOf(schema)
  const store = { db, names }
  const reader = new Reader({ db: readDb, names })
  const sealer = new Sealer(store)
  const installer = new Installer(store, tables, { strict, ddl, actors }, retention)
  const monitor = new Monitor(store, installer, ddl === true)
  const upkeep = new Upkeep(store, sealer, monitor)
  const configChanged = (): void => monitor.configChanged()

  const trail: Trail = {
    install: async (options = {}) =>
      installer
        .install((warning) => warn('CONFIG', warning), checkInstallOptions(options, 'install options'))
        .finally(configChanged),
    disable: async (table) =>
      installer.disable((await new Reader(store).table(table)).name, table).finally(configChanged),
    transaction: (context, fn, options) => transaction(store, context, fn, options),
    recordAction: async (context, action) =>
      recordActions(store, [{ context: parseContext(context), action: parseAction(action) }]),
    timeline: async (filter = {}, page = {}) => reader.narrow(parseFilter(filter)).timeline(parsePaging(page)),
    transactions: async (filter = {}, page = {}) => reader.narrow(parseFilter(filter)).transactions(parsePaging(page)),
    async activity(filter = {}, page = {}) {
      const [narrowed, paging] = [reader.narrow(parseFilter(filter)), parsePaging(page)]
      return narrowed.read((snapshot, conditions) => activity(snapshot, conditions, paging))
    },
    async history(table, key, options = {}) {
      const { related, ...page } = checkHistoryOptions(options, 'page options')
      return reader.history(table, key, parsePaging(page), related)
    },
    asOf: async (table, key, at) => reader.asOf(table, key, at),
    export(filter, options) {
      const narrowed = reader.narrow(parseFilter(filter))
      const { format, of } = checkExportOptions(options, 'export options')
      return narrowed.export(format, of)
    },
    coverage: () => installer.coverage(),
    health: () => monitor.check(),
    upkeep: async (options = {}) => upkeep.round(planOfRound(options), log),
    purge: (options) => purge(store, options),
    seal: (options) => sealer.seal(options),
    verify: (options) => verify(store, options),
    prove: (transactionId) => prove(store, transactionId),
    feed: (options) => feed(store, options),
    erase: (target, options) => erase(store, target, options, withholdUnrecorded),
    baseline: (table, options) => baseline(store, table, options),
    rowsAsOf: (table, at) => rowsAsOf({ db: readDb, names }, table, at),
    revert: async (context, filter, options) => (await revert(store, context, filter, options)).result,
  }
  const parts = { trail, reader, sealer, installer, monitor, upkeep, store }
  // Not enumerable, so that logging a trail does not print its pool.
  Object.defineProperty(trail, TRAIL_PARTS, { value: parts })
  return parts
}
