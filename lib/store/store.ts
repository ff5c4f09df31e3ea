import { currentContext } from '../context/ambient.js'
import { setLocal, settingOf } from '../drivers/setting.js'
import { codeOf, NotInstalled } from '../errors.js'
import { type Database, type Envelope, type Queryable, transact } from './db.js'
import type { Names } from './names.js'

/** Where a trail lives. */
export interface Store {
  db: Database
  names: Names
}

export type Param = (value: string) => string

/** Runs the SQL that `build` returns. `param` turns a value into a placeholder. */
export type Rows = <Row>(build: (param: Param) => string) => Promise<Row[]>

// Every read names the index it wants by its ORDER BY; a bitmap scan or a hash would take in all matches first.
const SETTINGS = `set transaction isolation level repeatable read, read only;
  set local enable_bitmapscan = off; set local enable_hashagg = off; set local jit = off`

const OBJECTS = [
  'registry',
  'record_action',
  'tables',
  'migrations',
  'purges',
  'ledger',
  'erasures',
  'facts',
  'baselines',
  'known_tables',
  'live_table',
  'jobs',
  'catalog_mark',
  'withheld',
  'archive_state',
  'archive_files',
]

/** Rethrows an error, as FST_THREADLINE_NOT_INSTALLED if it says that the trail is missing. */
export function explainMissing({ schema }: Names, error: unknown): never {
  const missing = codeOf(error) === '3F000' || codeOf(error) === '42P01' || codeOf(error) === '42883'
  const names = [`schema "${schema}"`, ...OBJECTS.map((name) => `${schema}.${name}`)]
  throw missing && names.some((name) => (error as Error).message.includes(name))
    ? new NotInstalled(schema, { cause: error })
    : error
}

/** Queries go one at a time, so a caller may ask ahead. Select text only: the host may have changed the parsers. */
export function rowsOf(tx: Queryable): Rows {
  let previous: Promise<unknown> = Promise.resolve()
  return <Row>(build: (param: Param) => string) => {
    const result = previous.then(async () => {
      const values: string[] = []
      const text = build((value) => `$${values.push(value)}`)
      return (await tx.query<Row>(text, values)).rows
    })
    // A failure ends the transaction, so the queries behind it fail with its cause.
    previous = result
    result.catch(() => {})
    return result
  }
}

/** Runs `fn` on one consistent view of the database. */
export function readOnly<Result>(
  { db, names }: Store,
  fn: (rows: Rows) => Promise<Result>,
  { untimed }: Pick<Envelope, 'untimed'> = {},
): Promise<Result> {
  const first = `${SETTINGS}; select from ${names.s}.registry() limit 0`
  return transact(db, { first, untimed }, (tx) => fn(rowsOf(tx))).catch((error) => explainMissing(names, error))
}

/**
 * For the trail's own writes, with `then` as their first statement. At a stricter level, a process that waited for a
 * lock would not see what it waited for.
 */
export function maintenance(then = ''): Envelope {
  const first = `set transaction isolation level read committed; ${setLocal(settingOf(currentContext()))}; ${then}`
  return { first, untimed: true }
}

/** Runs one statement as maintenance. */
export async function maintain<Row>({ db }: Store, text: string, values: unknown[] = []): Promise<Row[]> {
  return (await transact(db, maintenance(), (tx) => tx.query<Row>(text, values))).rows
}
