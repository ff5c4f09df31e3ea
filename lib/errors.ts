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
export const SchemaTooNew = define('SCHEMA_TOO_NEW', '%s')
export const TransactionAborted = define(
  'TRANSACTION_ABORTED',
  'The transaction was rolled back: a statement failed and its error was caught. Rethrow it, or use a savepoint.',
)
export const TransactionEnded = define(
  'TRANSACTION_ENDED',
  'A query arrived after its transaction had ended. Await every query inside the callback.',
)

export const InvalidFilter = define('INVALID_FILTER', '%s', 400, TypeError)
export const InvalidCursor = define('INVALID_CURSOR', 'cursor: expected the nextCursor of an earlier page, got %s', 400)
export const InvalidDate = define('INVALID_DATE', '%s: expected %s, got %s', 400)
export const InvalidKey = define('INVALID_KEY', '%s', 400, TypeError)
export const UnknownTable = define('UNKNOWN_TABLE', 'Expected a table that is or was captured, got "%s"', 404)
export const UnknownTransaction = define('UNKNOWN_TRANSACTION', 'No transaction was found with the id %s', 404)
export const ExportIncomplete = define(
  'EXPORT_INCOMPLETE',
  'A purge removed changes while this export ran, so it may be incomplete. Export again.',
)

export const InvalidUsage = define('INVALID_USAGE', '%s')

/** Tells the host of a set-up that works, but cannot name the right person. */
export function warn(name: 'PRISMA_NOT_AUDITED' | 'PARTIAL_SESSION', message: string): void {
  process.emitWarning(message, { type: 'ThreadlineWarning', code: `FST_THREADLINE_${name}` })
}

/** The `code` of a Node.js, PostgreSQL or Fastify error. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code
  return typeof code === 'string' ? code : undefined
}
