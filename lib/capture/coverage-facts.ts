import { quote } from '../store/names.js'
import { readOnly, type Store } from '../store/store.js'
import type { Policy } from './policy.js'

/** What the catalog and the trail say about one table. */
export interface Facts {
  name: string
  exists: boolean
  partitioned: boolean
  unlogged: boolean
  foreignParts: string[]
  columns: string[]
  primaryKey: string[] | null
  /** The policy that was installed, if capture is on. */
  policy: Required<Policy> | null
  /** The policy that the config asks for. */
  configured: Required<Policy> | null
  installedColumns: string[]
  installedKey: string[]
  /** Redacted columns that now go by another name. */
  renamedSecrets: { was: string; is: string }[]
  triggers: {
    on: string
    name: string
    kind: 'row' | 'truncate'
    state: 'missing' | 'off' | 'altered' | 'stray' | 'origin'
  }[]
}

/** Every table of the database that is not part of another, and every installed or configured one that is gone. */
export function loadFacts(store: Store, config: Record<string, Required<Policy>>): Promise<Facts[]> {
  const { s } = store.names
  return readOnly(store, async (rows) => {
    const found = await rows<{ json: string }>(
      (param) => `
      with triggers as materialized (select * from ${s}.triggers()),
      installed as materialized (
        select t, c.name, coalesce(c.relid, ${s}.resolve(c.name)) as relid
        from ${s}.captures() c join ${s}.tables t using (id) where t.policy is not null
      ),
      configured as materialized (
        select key as name, ${s}.resolve(key) as relid, value as policy from jsonb_each(${param(JSON.stringify(config))}::text::jsonb)
      ),
      subjects as (
        select c.oid as relid, ${s}.table_name(c.oid) as name from pg_class c join pg_namespace n on n.oid = c.relnamespace
        where c.relkind in ('r', 'p') and not c.relispartition and n.nspname !~ '^pg_' and n.nspname <> 'information_schema'
          and not exists (select from pg_trigger where tgrelid = c.oid and tgfoid = ${quote(`${s}.guard`)}::regproc)
          and not exists (select from triggers g where g.relid = c.oid and g.kind = 'row' and not g.is_root)
        union select relid, name from installed
        union select relid, coalesce(${s}.table_name(relid), name) from configured
          where relid is not null or not exists (select from installed i where i.relid is null and i.name like '%' || configured.name)
      )
      select json_build_object(
        'name', x.name, 'exists', c.oid is not null, 'partitioned', c.relkind = 'p', 'policy', (i.t).policy,
        'unlogged', exists (select from pg_class where oid in (select ${s}.family(c.oid)) and relpersistence = 'u'),
        'foreignParts', array(select ${s}.table_name(oid) from pg_class where oid in (select ${s}.family(c.oid)) and relkind = 'f'),
        'columns', array(select name from ${s}.columns_of(c.oid) order by number),
        'primaryKey', ${s}.primary_key(c.oid),
        'configured', (select policy from configured f where f.relid = c.oid or f.name = x.name limit 1),
        'installedColumns', array(select jsonb_object_keys((i.t).columns)),
        'installedKey', coalesce((i.t).keys -> 0, '[]'),
        'renamedSecrets', array(select json_build_object('was', was, 'is', name) from ${s}.renamed_secrets(i.t, c.oid)),
        'triggers', array(
          select json_build_object('on', ${s}.table_name(relid), 'name', name, 'kind', kind, 'state', state) from (
            select relid, name, coalesce(w.kind, g.kind) as kind, case
              when g.relid is null then 'missing'
              when w.relid is null and not g.cloned then 'stray'
              when g.mode = 'off' then 'off'
              when g.args <> w.args then 'altered'
              when g.mode = 'origin' then 'origin'
            end as state
            from ${s}.wanted_triggers(i.t, c.oid) w
            full join (select * from triggers where table_id = (i.t).id) g using (relid, name)
          ) g where state is not null order by relid, name
        )
      )::text as json
      from subjects x left join pg_class c on c.oid = x.relid left join installed i on i.name = x.name
      order by x.name collate "C"`,
    )
    return found.map(({ json }) => JSON.parse(json) as Facts)
  })
}
