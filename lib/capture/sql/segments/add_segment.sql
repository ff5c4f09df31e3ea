-- Adds an empty segment to one of the trail's tables. "bounds" is SQL. No writer waits: of what they use, only the
-- segment "rest" is locked.
create function @schema@.add_segment(name text, segment text, bounds text)
returns void
language plpgsql
set search_path = pg_catalog, pg_temp
as $$
declare
  parent regclass := to_regclass('@schema@.' || name);
  part text := format('%s.%s_segment_%s', '@schema@', name, segment);
  r record;
begin
  execute format('create table %s (like %s including all excluding constraints)', part, @schema@.first_segment(name));
  -- The indexes of "search" go by their names, which a copy does not keep.
  for r in select indexrelid::regclass as copy from pg_index where indrelid = part::regclass and exists (
    select from pg_depend where classid = 'pg_class'::regclass and objid = indexrelid and refobjid = '@schema@.search_key'::regproc
  ) loop
    execute format('drop index %s', r.copy);
  end loop;
  if not exists (select from pg_index where indrelid = part::regclass and indisprimary) then
    execute format('alter table %s replica identity full', part);
  end if;
  perform @schema@.adopt_table(part::regclass, parent);
  execute format('alter table %s attach partition %s %s', parent, part, bounds);
  for r in select distinct definition from @schema@.tables t, @schema@.search_indexes(t.id, t.policy) i
    where add_segment.name = 'changes' and t.policy ? 'search' and i.name like '%\_' || segment
  loop
    execute 'create index ' || r.definition;
  end loop;
end
$$;
