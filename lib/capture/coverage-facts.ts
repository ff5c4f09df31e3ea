import { TRAIL_TABLES } from '../store/migrations/index.js'
import { quote } from '../store/names.js'
import { readOnly, type Store } from '../store/store.js'
import type { Wanted } from '../config/normalize.js'
import type { StoredPolicy } from '../config/schema.js'

/** What the catalog and the trail say about one table. */
export interface Facts {
  name: string
  exists: boolean
  /** Why install cannot tell which table this name in the config means. */
  unclear: string | null
  partitioned: boolean
  unlogged: boolean
  foreignParts: string[]
  /** With those that only its inheritance children have. */
  columns: string[]
  primaryKey: string[] | null
  /** The policy that was installed, if capture is on. */
  policy: StoredPolicy | null
  /** The policy that the config asks for, or false if it leaves the table out. */
  configured: StoredPolicy | false | null
  /** Columns that look like secrets and are stored, and that the config does not list in `clear`. */
  exposed: string[]
  installedKey: string[]
  /** Redacted columns that now go by another name. */
  renamedSecrets: { was: string; is: string }[]
  /** Columns that are masked whole because the triggers cannot tell that they are harmless. */
  distrusted: string[]
  virtualColumns: string[]
  /** Columns in `search` whose index is missing, or is being built. */
  unindexed: string[]
  /** Whether its older records are missing from the index of titles and tenants. */
  lacksTerms: boolean
  /** Captured tables whose triggers it has a copy of. */
  copyOf: string[]
  triggers: {
    on: string
    name: string
    kind: 'row' | 'insert' | 'inserts' | 'truncate'
    state: 'missing' | 'off' | 'altered' | 'stray' | 'origin'
  }[]
}

/** The trail's own tables that are gone or unguarded. */
export function loadUnguarded(store: Store): Promise<{ name: string; state: 'gone' | 'open' }[]> {
  return readOnly(store, (rows) =>
    rows(
      () =>
        `select name, case when relid is null then 'gone' else 'open' end as state from ${store.names.s}.unguarded()`,
    ),
  )
}

/** Every table of the database that is not part of another, and every installed or configured one that is gone. */
export function loadFacts(store: Store, config: Wanted): Promise<Facts[]> {
  const { s, schema } = store.names
  return readOnly(
    store,
    async (rows) => {
      const found = await rows<{ json: string }>(
        (param) => `
      with entries as materialized (
        select row(t.*)::${s}.tables as t, ${s}.home(to_jsonb(t)) as home from ${s}.registry() t where t.policy is not null
      ),
      installed as materialized (
        select t, coalesce(${s}.table_name(home), (t).names[1]) as name, coalesce(home, ${s}.resolve((t).names[1])) as relid
        from entries
      ),
      triggers as materialized (select * from ${s}.triggers() where kind = 'row'),
      strays as materialized (select * from ${s}.strays()),
      copies as materialized (
        select g.relid, i.name from triggers g join installed i on (i.t).id = g.table_id
        where g.is_root and g.relid is distinct from i.relid and g.relid not in (select relid from strays)
      ),
      spelled as materialized (select * from ${s}.spell_tables(${param(JSON.stringify(config))}::text::jsonb)),
      configured as materialized (
        select name, root as relid, policy, clear from ${s}.expand((select config from spelled))
        where jsonb_typeof(policy) = 'object' or root is not null
      ),
      subjects as (
        select c.oid as relid, ${s}.table_name(c.oid) as name from pg_class c join pg_namespace n on n.oid = c.relnamespace
        where c.relkind in ('r', 'p') and not c.relispartition and n.nspname !~ '^pg_' and n.nspname <> 'information_schema'
          and not (n.nspname = ${quote(schema)} and c.relname = any('{${TRAIL_TABLES.join()}}'))
          and not exists (select from pg_trigger where tgrelid = c.oid and tgfoid = ${quote(`${s}.guard`)}::regproc)
          and not exists (select from triggers g where g.relid = c.oid and not g.is_root)
        union select relid, name from installed
        union select null, jsonb_object_keys(faults) from spelled
        union select relid, coalesce(${s}.table_name(relid), name) from configured where jsonb_typeof(policy) = 'object'
          and (relid is not null or not exists (select from installed i where i.relid is null and i.name like '%' || configured.name))
      )
      select json_build_object(
        'name', x.name, 'exists', c.oid is not null, 'partitioned', c.relkind = 'p', 'policy', (i.t).policy,
        'unlogged', exists (select from pg_class where oid in (select ${s}.family(c.oid)) and relpersistence = 'u'),
        'foreignParts', array(select ${s}.table_name(oid) from pg_class where oid in (select ${s}.family(c.oid)) and relkind = 'f'),
        'unclear', (select faults from spelled) ->> x.name,
        'columns', array(select name from ${s}.family_columns(c.oid)),
        'primaryKey', ${s}.primary_key(c.oid),
        'configured', coalesce(by_relid.policy, by_name.policy),
        'exposed', array(select * from ${s}.exposed(c.oid, (i.t).policy, by_relid.clear) where jsonb_typeof(by_relid.policy) = 'object'),
        'installedKey', coalesce((i.t).keys -> 0, '[]'),
        'renamedSecrets', array(select json_build_object('was', was, 'is', name) from ${s}.renamed_secrets(i.t, c.oid)),
        'distrusted', array(
          select name from ${s}.columns_of(c.oid), ${s}.storable_columns(${s}.spec_of(i.t), c.oid) storable
          where (i.t).policy is not null and name <> all(storable) order by number
        ) || case when (i.t).policy is not null and c.relhassubclass and ${s}.spec_of(i.t) ? 'strict'
          then ${s}.exposed_in_children(c.oid) end,
        'virtualColumns', array(select attname from pg_attribute where attrelid = c.oid and attgenerated = 'v' and not attisdropped),
        'unindexed', array(select distinct column_name from ${s}.search_indexes((i.t).id, (i.t).policy) where valid is not true),
        'lacksTerms', exists (select from ${s}.indexed_tables where table_id = (i.t).id and since > '-infinity' and columns <> '{}'),
        'copyOf', array(select name from copies where relid = c.oid),
        'triggers', array(
          select json_build_object('on', ${s}.table_name(relid), 'name', name, 'kind', kind, 'state', state) from (
            select relid, name, kind, state from ${s}.trigger_faults(i.t, c.oid)
            union all select relid, name, kind, 'stray' from strays where table_id = (i.t).id
          ) g order by relid, kind <> 'row', name
        )
      )::text as json
      from subjects x left join pg_class c on c.oid = x.relid left join installed i on i.name = x.name
        left join (select distinct on (relid) * from configured order by relid, policy <> 'null') by_relid on by_relid.relid = c.oid
        left join configured by_name on by_name.name = x.name
      order by x.name collate "C"`,
      )
      return found.map(({ json }) => JSON.parse(json) as Facts)
    },
    { untimed: true },
  )
}
