import type { Param } from '../store/store.js'
import type { Snapshot } from './snapshot.js'

/** A table that is, or once was, captured. */
export interface CapturedTable {
  id: number
  name: string
  /** Every name it has had at an install. */
  names: string[]
  /** Every list of names that its key columns have had, the current one first. */
  keys: string[][]
  /** As of the last install. For a table that was gone by the upgrade to format 9, no shape has them. */
  keyTypes: string[]
  ignored: string[]
  /** The columns of its title, and the types of the actors that it holds. These two outlast its capture. */
  title: string[]
  actors: string[]
  /** Columns whose values are not stored as they are. */
  hidden: string[]
  excluded: unknown[]
  /** The names that have a finished index, and those of them that the policy lists. The others are former names. */
  indexed: string[]
  searchable: string[]
}

/** A trail may have thousands of tables, so a read loads only those that it needs. */
async function loadTables({ s, rows }: Snapshot, where: (param: Param) => string): Promise<CapturedTable[]> {
  const found = await rows<{ json: string }>(
    (param) => `
    select json_build_object(
      'id', id, 'name', coalesce(${s}.table_name(root), names[1]), 'names', names, 'keyTypes', key_types,
      'keys', jsonb_build_array(${s}.key_columns(spec, root)) || keys, 'ignored', coalesce(policy -> 'ignore', '[]'),
      'title', coalesce(last -> 'title', '[]'), 'actors', coalesce(last -> 'actors', '[]'),
      'hidden', jsonb_path_query_array(coalesce(policy, '{}'), 'strict $.keyvalue() ? (@.key == "exclude" || @.key == "mask" || @.key == "digest").value[*] ? (@.type() == "string")'),
      'excluded', coalesce(policy -> 'exclude', '[]'), 'searchable', coalesce(policy -> 'search', '[]'), 'indexed', case when policy ? 'search' then array(
        select column_name from ${s}.search_indexes(id, policy) group by 1 having bool_and(valid is true)
      ) else '{}' end
    )::text as json
    from (select t.*, to_jsonb(t) as spec, coalesce(policy, ${s}.last_policy(id)) as last from ${s}.registry() t where ${where(param)} offset 0) t, ${s}.home(spec) root
    order by root is null, id desc`,
  )
  return found.map(({ json }) => {
    const table = JSON.parse(json) as CapturedTable
    return {
      ...table,
      keys: [
        ...new Map(
          table.keys.filter(Array.isArray).map((names) => [JSON.stringify(names), names as string[]]),
        ).values(),
      ],
      searchable: table.searchable.filter((name) => table.indexed.includes(name)),
    }
  })
}

/** With no ids, all of them. */
export function tablesById(snapshot: Snapshot, ids: number[] | undefined): Promise<CapturedTable[]> {
  return loadTables(snapshot, () => (ids ? `id = any('{${ids.join()}}')` : 'true'))
}

/** Stands in where the trail has lost what it knew of a table. */
export function lostTable(id: number): CapturedTable {
  return {
    id,
    name: `unknown table ${id}`,
    names: [],
    keys: [],
    keyTypes: [],
    ignored: [],
    title: [],
    actors: [],
    hidden: [],
    excluded: [],
    indexed: [],
    searchable: [],
  }
}

/** The tables that a name means: by their current name if any has it, else by a former one. */
export async function findTables(snapshot: Snapshot, name: string): Promise<CapturedTable[]> {
  const { s, rows } = snapshot
  const [resolved] = await rows<{ name: string | null; ids: string }>(
    (param) => `select ${s}.table_name(r) as name, array(
      select table_id from ${s}.triggers() where relid = r
      union all select id from ${s}.registry() where names[1] = any(array[${param(name)}, ${s}.table_name(r)])
    )::text as ids from ${s}.resolve(${param(name)}) r`,
  )
  const likely = await loadTables(snapshot, (param) => `id = any(${param(resolved?.ids as string)}::text::int[])`)
  for (const wanted of [name, resolved?.name]) {
    const current = likely.filter((table) => table.name === wanted)
    if (current.length > 0) return current
  }
  // A table that is dropped, renamed or off the search path. A bare name counts only if it fits one table.
  const matches = (known: string): boolean => known === name || (!resolved?.name && known.endsWith(`.${name}`))
  const former = (await tablesById(snapshot, undefined)).filter((table) => [table.name, ...table.names].some(matches))
  return new Set(former.map((table) => table.name)).size === 1 ? former : []
}
