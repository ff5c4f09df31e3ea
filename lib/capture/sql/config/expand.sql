-- Takes { name or wildcard: policy, false or null }, and gives a row for each name and for each other table that a
-- wildcard matches. "root" is null if there is no such table. "is_matched" says whether a wildcard would capture it.
create function @schema@.expand(config jsonb)
returns table (name text, root oid, policy jsonb, clear text[], is_listed boolean, is_matched boolean)
language plpgsql stable
set plan_cache_mode = force_generic_plan
set enable_seqscan = off
set jit = off
as $$
begin
  return query with wild as materialized (
    select key = '*' as is_all, @schema@.wildcard_schema(key) as schema, value from jsonb_each(config)
    where @schema@.is_wildcard(key)
  ), listed as materialized (
    select key, relid, @schema@.spell_policy(relid, value) as value from jsonb_each(config), @schema@.resolve(key) relid
    where not @schema@.is_wildcard(key)
  ), matched as materialized (
    select c.oid as relid, jsonb_agg(@schema@.spell_policy(c.oid, w.value) order by w.is_all) as policies
    from wild w, lateral (select * from @schema@.ordinary_tables() c where w.is_all or c.schema = w.schema offset 0) c
    group by c.oid
  ), each as (
    select coalesce(l.key, @schema@.table_name(m.relid)) as key, coalesce(l.relid, m.relid) as relid,
      l.key is not null as own, coalesce(l.value, m.policies -> 0) as value, m.policies
    from listed l full join matched m on m.relid = l.relid
    -- A partition or a child goes with its parent.
    where l.key is not null or not exists (select from pg_inherits where inhrelid = m.relid) or not exists (
      select from unnest(@schema@.table_and_ancestors(m.relid)) parent where parent <> m.relid
        and (parent in (select relid from matched union all select relid from listed)
          or (@schema@.registry_entry_of(parent)).id is not null)
    )
  )
  select key, relid, @schema@.combined_policy(relid, case when own then value end, policies),
    @schema@.text_array(value -> 'clear'), own, jsonb_path_exists(coalesce(policies, '[]'), '$[*].key')
  from each;
end
$$;
