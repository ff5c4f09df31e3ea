import { type Rows, readOnly, type Store } from '../store/store.js'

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
  rows: Rows
}

async function loadTables(rows: Rows, s: string): Promise<CapturedTable[]> {
  const found = await rows<{ json: string }>(
    () => `
    select json_build_object(
      'id', id, 'name', c.name, 'names', t.names, 'keyTypes', t.key_types,
      'keys', jsonb_build_array(${s}.current_key(t, c.relid)) || t.keys,
      'ignored', coalesce(t.policy -> 'ignore', '[]')
    )::text as json
    from ${s}.captures() c join ${s}.tables t using (id) order by c.relid is null, id desc`,
  )
  return found.map(({ json }) => {
    const table = JSON.parse(json) as CapturedTable
    return { ...table, keys: table.keys.filter(Array.isArray) }
  })
}

export function read<Result>(store: Store, fn: (snapshot: Snapshot) => Promise<Result>): Promise<Result> {
  const { s } = store.names
  return readOnly(store, async (rows) => fn({ s, tables: await loadTables(rows, s), rows }))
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
