import { codeOf, NotInstalled } from '../../errors.js'
import { type Database, type Queryable, transact } from '../db.js'
import type { Names } from '../sql/names.js'

/** Where a trail lives. */
export interface Store {
  db: Database
  names: Names
}

/** A table that is, or once was, captured. */
export interface CapturedTable {
  id: number
  name: string
  /** Every name it has had at an install. */
  names: string[]
  /** Every list of names that its key columns have had, the current one first. */
  keys: string[][]
  keyTypes: string[]
  ignored: string[]
}

/** One consistent view of the trail, for the length of one read. */
export interface Snapshot {
  s: string
  tables: CapturedTable[]
  /** Runs the SQL that `build` returns. `param` turns a value into a placeholder. */
  rows: <Row>(build: (param: Param) => string) => Promise<Row[]>
}

export type Param = (value: string) => string

// Every read names the index it wants by its ORDER BY; a bitmap scan would sort all matches instead.
const SETTINGS = `set transaction isolation level repeatable read, read only;
  set local enable_bitmapscan = off; set local jit = off`

/** Rethrows an error, as FST_THREADLINE_NOT_INSTALLED if it says that the trail is missing. */
export function explainMissing({ schema }: Names, error: unknown): never {
  const missing = codeOf(error) === '3F000' || codeOf(error) === '42P01' || codeOf(error) === '42883'
  const names = [
    `schema "${schema}"`,
    ...['captures', 'triggers', 'record_action', 'tables', 'changes', 'purges'].map((name) => `${schema}.${name}`),
  ]
  throw missing && names.some((name) => (error as Error).message.includes(name))
    ? new NotInstalled(schema, { cause: error })
    : error
}

async function loadTables(tx: Queryable, s: string): Promise<CapturedTable[]> {
  // Results are always read as text, because the host may have changed the driver's type parsers.
  const { rows } = await tx.query<{ json: string }>(`
    select json_build_object(
      'id', id, 'name', c.name, 'names', t.names, 'keyTypes', t.key_types,
      'keys', jsonb_build_array(${s}.current_key(t, c.relid)) || t.keys,
      'ignored', coalesce(t.policy -> 'ignore', '[]')
    )::text as json
    from ${s}.captures() c join ${s}.tables t using (id) order by c.relid is null, id desc`)
  return rows.map(({ json }) => {
    const table = JSON.parse(json) as CapturedTable
    return { ...table, keys: table.keys.filter(Array.isArray) }
  })
}

export function read<Result>({ db, names }: Store, fn: (snapshot: Snapshot) => Result): Promise<Awaited<Result>> {
  return transact(db, { first: SETTINGS }, async (tx): Promise<Awaited<Result>> => {
    const tables = await loadTables(tx, names.s).catch((error) => explainMissing(names, error))
    async function rows<Row>(build: (param: Param) => string): Promise<Row[]> {
      const values: string[] = []
      return (
        await tx.query<Row>(
          build((value) => `$${values.push(value)}`),
          values,
        )
      ).rows
    }
    return await fn({ s: names.s, tables, rows })
  })
}

/** The tables that a name means: by their current name if any has it, else by a former one. */
export async function findTables({ s, tables, rows }: Snapshot, name: string): Promise<CapturedTable[]> {
  const exact = tables.filter((table) => table.name === name)
  if (exact.length > 0) return exact
  const [resolved] = await rows<{ name: string | null }>(
    (param) => `select ${s}.table_name(${s}.resolve(${param(name)})) as name`,
  )
  const current = tables.filter((table) => table.name === resolved?.name)
  if (current.length > 0) return current
  // A table that is dropped, renamed or off the search path. A bare name counts only if it fits one table.
  const matches = (known: string): boolean => known === name || (!resolved?.name && known.endsWith(`.${name}`))
  const former = tables.filter((table) => [table.name, ...table.names].some(matches))
  return new Set(former.map((table) => table.name)).size === 1 ? former : []
}
