import { withoutAmbient } from '../context/ambient.js'
import { codeOf, TransactionAborted, TransactionEnded } from '../errors.js'
import { liftTimeouts } from './timeouts.js'

export interface QueryResult<Row> {
  rows: Row[]
  /** Set by `pg`, and by PGlite for statements that return or change rows. */
  rowCount?: number | null
}

/** What a transaction's callback queries through. */
export interface Queryable {
  query<Row = Record<string, unknown>>(text: string, values?: unknown[]): Promise<QueryResult<Row>>
}

interface Driver {
  query(text: string, values?: never[]): Promise<{ rows: unknown[] }>
}

interface PoolClient extends Driver {
  release(destroy?: boolean): void
  on(event: 'error', listener: (error: unknown) => void): unknown
  off(event: 'error', listener: (error: unknown) => void): unknown
}

interface Pool extends Driver {
  connect(): Promise<PoolClient>
  readonly totalCount: number
}

interface Embedded extends Driver {
  transaction<Result>(fn: (tx: Driver & { exec(text: string): Promise<unknown> }) => Promise<Result>): Promise<Result>
}

/** A `pg.Pool` or a PGlite instance. */
export type Database = Pool | Embedded

/** SQL without parameters that is sent together with BEGIN and with COMMIT. */
export interface Envelope {
  /** A function is given the text of the callback's first query. */
  first: string | ((query: unknown) => string)
  last?: string
  /** For the trail's own long work, which the timeouts that the host has set for its requests must not end. */
  untimed?: boolean
}

export async function select<Row>(db: Database, text: string, values: unknown[] = []): Promise<Row[]> {
  return (await withoutAmbient(() => db.query(text, values as never[]))).rows as Row[]
}

async function runCallback<Result>(
  driver: Driver,
  first: Envelope['first'],
  send: (sql: string) => Promise<unknown>,
  fn: (tx: Queryable) => Result,
): Promise<Awaited<Result>> {
  let open = true
  let begun: Promise<unknown> | undefined
  const begin = (text?: string): Promise<unknown> => (begun ??= send(typeof first === 'string' ? first : first(text)))
  // Later, the connection is somebody else's, and a stray query would join their transaction.
  const query = (...args: Parameters<Driver['query']>) =>
    open ? begin(args[0]).then(() => driver.query(...args)) : Promise.reject(new TransactionEnded())
  try {
    return await fn({ query } as Queryable)
  } finally {
    open = false
    // Queries that were not awaited are sent before the end.
    await begin()
  }
}

function explainAbort(error: unknown): never {
  throw codeOf(error) === '25P02' ? new TransactionAborted() : error
}

/** The SQLSTATEs with which the server ends a session. */
const FATAL = /^(?:57P0|25P0[34])/

/** One of a pool's connections, for as long as a function has it. */
export interface Connection {
  query: (...args: Parameters<Driver['query']>) => ReturnType<Driver['query']>
  /** The server process that the client was told of when it connected. A pooler makes one up. */
  processId: unknown
  /** Has the connection closed afterwards, so that the pool does not get it back. */
  discard: () => void
}

/** Once the connection is lost, every query fails with the reason, where `pg` would only say "not queryable". */
export async function withConnection<Result>(
  pool: Pool,
  fn: (connection: Connection) => Promise<Result>,
): Promise<Result> {
  // On an audited pool, the ambient context would replace the one that an envelope sets.
  const client = await withoutAmbient(() => pool.connect())
  let lost: unknown
  let discarded = false
  // With no listener, a connection that dies between two queries would end the process.
  const onError = (error: unknown): void => void (lost ??= error)
  async function query(...args: Parameters<Driver['query']>): ReturnType<Driver['query']> {
    try {
      return await withoutAmbient(() => client.query(...args))
    } catch (error) {
      if (FATAL.test(codeOf(error) ?? '')) onError(error)
      throw lost ?? error
    }
  }
  client.on('error', onError)
  try {
    const processId = (client as { processID?: unknown }).processID
    return await fn({ query, processId, discard: () => void (discarded = true) })
  } finally {
    client.off('error', onError)
    client.release(discarded || lost !== undefined)
  }
}

function onPool<Result>(
  pool: Pool,
  { first, last, untimed }: Envelope,
  fn: (tx: Queryable) => Result,
): Promise<Awaited<Result>> {
  return withConnection(pool, async (connection): Promise<Awaited<Result>> => {
    const send = (sql: string) => connection.query(sql)
    const begin = (sql: string) => send(`begin; ${sql}`)
    try {
      const result = await runCallback(connection, first, untimed ? (sql) => liftTimeouts(begin, send, sql) : begin, fn)
      // In a failed transaction COMMIT rolls back and reports no error.
      const ending = await send(last ? `${last}; commit` : 'commit').catch(explainAbort)
      if ((ending as { command?: string }).command === 'ROLLBACK') throw new TransactionAborted()
      return result
    } catch (error) {
      await send('rollback').catch(connection.discard)
      throw error
    }
  })
}

/** Runs `fn` in a transaction, and commits it or throws. */
export function transact<Result>(
  db: Database,
  envelope: Envelope,
  fn: (tx: Queryable) => Result,
): Promise<Awaited<Result>> {
  if ('connect' in db) return onPool(db, envelope, fn)
  return db.transaction(async (tx): Promise<Awaited<Result>> => {
    const send = (sql: string) => tx.exec(sql)
    const begin = envelope.untimed ? (sql: string) => liftTimeouts(send, send, sql) : send
    const result = await runCallback(tx, envelope.first, begin, fn)
    await tx.exec(envelope.last ?? 'select').catch(explainAbort)
    return result
  })
}
