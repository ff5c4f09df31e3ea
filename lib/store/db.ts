import { withoutAmbient } from '../context/ambient.js'
import { codeOf, TransactionAborted, TransactionEnded } from '../errors.js'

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
  on(event: 'error', listener: () => void): unknown
  off(event: 'error', listener: () => void): unknown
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

async function onPool<Result>(
  pool: Pool,
  { first, last }: Envelope,
  fn: (tx: Queryable) => Result,
): Promise<Awaited<Result>> {
  // On an audited pool, the ambient context would replace the one that the envelope sets.
  const client = await withoutAmbient(() => pool.connect())
  const query: Driver['query'] = (...args) => withoutAmbient(() => client.query(...args))
  let broken = false
  // With no listener, a connection that dies between two queries would end the process.
  const onError = (): void => {
    broken = true
  }
  client.on('error', onError)
  try {
    const result = await runCallback({ query }, first, (sql) => query(`begin; ${sql}`), fn)
    // In a failed transaction COMMIT rolls back and reports no error.
    const ending = await query(last ? `${last}; commit` : 'commit').catch(explainAbort)
    if ((ending as { command?: string }).command === 'ROLLBACK') throw new TransactionAborted()
    return result
  } catch (error) {
    await query('rollback').catch(onError)
    throw error
  } finally {
    client.off('error', onError)
    client.release(broken)
  }
}

/** Runs `fn` in a transaction, and commits it or throws. */
export function transact<Result>(
  db: Database,
  envelope: Envelope,
  fn: (tx: Queryable) => Result,
): Promise<Awaited<Result>> {
  if ('connect' in db) return onPool(db, envelope, fn)
  return db.transaction(async (tx): Promise<Awaited<Result>> => {
    const result = await runCallback(tx, envelope.first, (sql) => tx.exec(sql), fn)
    await tx.exec(envelope.last ?? 'select').catch(explainAbort)
    return result
  })
}
