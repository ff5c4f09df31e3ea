import createError from '@fastify/error'

const define = (name: string, message: string, status = 500, Base: ErrorConstructor = Error) =>
  createError(`FST_THREADLINE_${name}`, message, status, Base)

export const InvalidOptions = define('INVALID_OPTIONS', '%s', 500, TypeError)

export const InvalidActor = define('INVALID_ACTOR', '%s', 500, TypeError)
export const InvalidOverrides = define('INVALID_OVERRIDES', '%s', 500, TypeError)
export const InvalidMeta = define('INVALID_META', '%s', 500, TypeError)
export const InvalidContext = define('INVALID_CONTEXT', '%s', 500, TypeError)
export const HeaderTooLong = define('HEADER_TOO_LONG', 'Header %s: expected at most %d characters, got %d', 400)

export const InvalidAction = define('INVALID_ACTION', '%s', 500, TypeError)
export const InvalidTable = define('INVALID_TABLE', '%s')
export const NotInstalled = define(
  'NOT_INSTALLED',
  'Expected a trail in schema "%s", found none, or an older or damaged one. Run trail.install() or "threadline install".',
)
export const TablesNotFollowed = define(
  'TABLES_NOT_FOLLOWED',
  'Capture could not follow the changes to %s: %s. Run "threadline install" as the owner of the tables, or leave them out with false.',
)
export const RetentionUnconfirmed = define('RETENTION_UNCONFIRMED', '%s', 409)
export const SchemaTooNew = define('SCHEMA_TOO_NEW', '%s')
export const IndexTimedOut = define(
  'INDEX_TIMED_OUT',
  'A search index could not be built: %s. Behind a pooler, a build cannot lift that timeout. Run "threadline install" on a direct connection.',
)
export const TransactionAborted = define(
  'TRANSACTION_ABORTED',
  'The transaction was rolled back: a statement failed and its error was caught. Rethrow it, or use a savepoint.',
)
export const TransactionEnded = define(
  'TRANSACTION_ENDED',
  'A query arrived after its transaction had ended. Await every query inside the callback.',
)

export const NotRecorded = define(
  'NOT_RECORDED',
  'This request must be recorded in the audit trail before it is answered, and it could not be. Try again later.',
  503,
)
export const RecordTimedOut = define(
  'RECORD_TIMED_OUT',
  'Expected the database to store a record within %d seconds, and it has not. See that it answers, and that the pool has a free connection.',
)

export const InvalidFilter = define('INVALID_FILTER', '%s', 400, TypeError)
export const InvalidCursor = define('INVALID_CURSOR', '%s: expected %s, got %s', 400)
export const InvalidDate = define('INVALID_DATE', '%s: expected %s, got %s', 400)
export const InvalidKey = define('INVALID_KEY', '%s', 400, TypeError)
export const UnknownTable = define('UNKNOWN_TABLE', 'Expected a table that is or was captured, got "%s"%s', 404)
export const UnknownTransaction = define('UNKNOWN_TRANSACTION', 'No transaction was found with the id %s', 404)
export const ExportIncomplete = define(
  'EXPORT_INCOMPLETE',
  'A purge removed changes while this export ran, so it may be incomplete. Export again.',
)
export const ArchiveFailed = define(
  'ARCHIVE_FAILED',
  'Expected the archive to take %s, but %s. Nothing is purged until it does.',
)

export const TableNotKnown = define(
  'TABLE_NOT_KNOWN',
  'The trail cannot know all of %s at %s: %s. "threadline baseline" makes it known from now on.',
  409,
)
export const TableOutOfScope = define(
  'TABLE_OUT_OF_SCOPE',
  'Your access covers some changes to %s, and not whole rows, so a list of its rows could be wrong. Open the history of a row, or ask somebody with wider access.',
  403,
)
export const BaselineUnsafe = define(
  'BASELINE_UNSAFE',
  'The baseline of %s left out %s that may hold an erased key or erased values. Remove what was erased from the table. Then run "threadline baseline --table" with its name, which records the rows as they are.',
  409,
)
export const RevertTooLarge = define(
  'REVERT_TOO_LARGE',
  'A revert takes at most %s, and this filter matches more. Narrow it by table, or by from and to, and revert the newest part first.',
  413,
)

export const Forbidden = define('FORBIDDEN', 'Forbidden', 403)

export const InvalidSealKey = define('INVALID_SEAL_KEY', '%s', 500, TypeError)
export const InvalidCheckpoint = define('INVALID_CHECKPOINT', '%s', 400)
export const InvalidProof = define('INVALID_PROOF', '%s', 400)
export const LedgerAltered = define('LEDGER_ALTERED', '%s. Run "threadline verify" to see what has changed.')
export const LedgerDiverged = define(
  'LEDGER_DIVERGED',
  'Expected a ledger that extends the checkpoint of %s, got %s. The database was rolled back or altered. If a failover or a restore explains that, run "threadline seal --resume REASON".',
)
export const CallbackTimedOut = define('CALLBACK_TIMED_OUT', 'Expected %s to settle within %d seconds, and it has not')
export const JobHung = define('JOB_HUNG', 'Expected it to show progress within %d seconds, and it has not')
export const NotSealed = define('NOT_SEALED', '%s', 409)
export const ProofTooLarge = define(
  'PROOF_TOO_LARGE',
  'Transaction %s is too large for a proof, which holds at most %s',
  413,
)
export const CursorPurged = define(
  'CURSOR_PURGED',
  'A purge has removed records at position %d, which this cursor has not had. Start again with no cursor to get what remains.',
  410,
)
export const CursorDiverged = define(
  'CURSOR_DIVERGED',
  'This cursor is from a history that the database does not have: it was rolled back, or is another trail. Start again with no cursor.',
  409,
)
export const InvalidErasure = define('INVALID_ERASURE', '%s', 400, TypeError)
export const NotPermitted = define(
  'NOT_PERMITTED',
  'This database role may not %s: %s. See "Rights" in docs/ledger.md.',
)

export const HiddenByRowSecurity = define(
  'NOT_PERMITTED',
  'Cannot take a baseline of "%s": row-level security may hide some of its rows from this database role. Use a role with BYPASSRLS, or as the table\'s owner turn off FORCE ROW LEVEL SECURITY for the baseline.',
)

export const InvalidUsage = define('INVALID_USAGE', '%s')

/** Tells the host of a set-up that works, but may name nobody or store a secret. */
export function warn(
  name: 'PRISMA_NOT_AUDITED' | 'PARTIAL_SESSION' | 'CONFIG' | 'STATISTICS_KEPT' | 'UPKEEP',
  message: string,
): void {
  process.emitWarning(message, { type: 'ThreadlineWarning', code: `FST_THREADLINE_${name}` })
}

/** The `code` of a Node.js, PostgreSQL or Fastify error. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code
  return typeof code === 'string' ? code : undefined
}
