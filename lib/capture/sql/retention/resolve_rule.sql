-- The rule to store for what a config asks. Like an install, it leaves alone the tables that the config does not match.
-- It has the durations "keep", "actions" and "segment", each { seconds, text } or null, and for the tables' own:
--   tables     { id: duration } for the tables up to the id "lastTable"
--   named      { name: duration or null } and
--   wildcards  { "*" or "schema.*": duration or null }, for later ones
create function @schema@.resolve_rule(wanted jsonb, former jsonb)
returns jsonb
language plpgsql stable
set jit = off
as $$
declare
  former_wildcards jsonb := coalesce(former -> 'wildcards', '{}');
  former_keeps jsonb := (select jsonb_object_agg(table_id, keep) from @schema@.table_keeps(former));
  own_named jsonb;
  own_wildcards jsonb;
  named jsonb := '{}';
  wildcards jsonb := '{}';
  tables jsonb := '{}';
begin
  if wanted @? '$.entries.*.keep' or former_keeps is not null or former_wildcards <> '{}' or former -> 'named' <> '{}' then
    select coalesce(jsonb_object_agg(@schema@.table_name(root), keep) filter (where root is not null), '{}'),
      coalesce(jsonb_object_agg(case key when '*' then key else @schema@.wildcard_schema(key) || '.*' end, keep)
        filter (where root is null and right('.' || key, 2) = '.*'), '{}')
    into own_named, own_wildcards
    from jsonb_each((@schema@.spell_tables(wanted -> 'entries')).config), @schema@.resolve(key) root,
      coalesce(value -> 'keep', nullif(value, '{}'), 'null') keep;

    -- A null is stored only where it overrules a wildcard, so that listing one more table is no change of rule.
    wildcards := former_wildcards || (select coalesce(jsonb_object_agg(key, value), '{}') from jsonb_each(own_wildcards) where value <> 'false');
    select coalesce(jsonb_object_agg(key, value), '{}') into wildcards from jsonb_each(wildcards)
    where value <> 'null' or wildcards -> '*' <> 'null';
    select coalesce(jsonb_object_agg(key, value), '{}') into named from (
      select * from jsonb_each(own_named) where value <> 'false'
      union all select * from jsonb_each(former -> 'named')
      where coalesce(own_named -> key, @schema@.wildcard_keep(own_wildcards, key), 'false') = 'false'
    ) n where value <> 'null' or @schema@.wildcard_keep(wildcards, key) <> 'null';

    select coalesce(jsonb_object_agg(id, keep), '{}') into tables from (
      select t.id, coalesce(
        nullif(coalesce(own_named -> label, case
          when root is not null or @schema@.table_named(label) is not null then @schema@.wildcard_keep(own_wildcards, label)
        end), 'false'),
        -- A table whose capture has ended stays as it was. If that was as its wildcard said, it goes on doing so.
        case when was = @schema@.wildcard_keep(former_wildcards, label) and not named ? label
          then coalesce(@schema@.wildcard_keep(wildcards, label), 'null') else was end
      ) as keep
      from @schema@.tables t, @schema@.home(to_jsonb(t)) root, coalesce(@schema@.table_name(root), t.names[1]) label,
        lateral (select former_keeps -> t.id::text) f(was) offset 0
    ) k where keep <> 'null';
  end if;
  return wanted - 'entries' || jsonb_build_object(
    'tables', tables, 'lastTable', (select coalesce(max(id), 0) from @schema@.tables), 'named', named, 'wildcards', wildcards
  );
end
$$;
