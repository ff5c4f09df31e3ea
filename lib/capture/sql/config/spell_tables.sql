-- A config in which each table or schema that exists neither as written nor as SQL would read it has the name of its
-- near match. "faults" is { name: why it was not resolved }, for those whose match is unclear.
create function @schema@.spell_tables(written jsonb, out config jsonb, out warnings text[], out faults jsonb)
language plpgsql stable
set jit = off
as $$
declare
  unknown text[] := array(
    select key from jsonb_each(written) where key <> '*' and value <> 'null' and @schema@.resolve(key) is null
      and not (key like '%.*' and exists (select from pg_namespace where nspname::text = @schema@.wildcard_schema(key)))
  );
  near jsonb;
  listed jsonb;
  r record;
begin
  config := written;
  warnings := '{}';
  faults := '{}';
  if unknown = '{}' then
    return;
  end if;

  select jsonb_object_agg(folded, names) into near from (
    select @schema@.folded_name(spelling), array_agg(name) from (
      select spelling, @schema@.table_name(c.oid) from pg_class c join pg_namespace n on n.oid = relnamespace,
        unnest(array[nspname || '.' || relname, case when pg_table_is_visible(c.oid) then relname end]::text[]) spelling
      where relkind in ('r', 'p') and nspname !~ '^pg_' and spelling is not null
      union all select nspname || '.*', nspname || '.*' from pg_namespace
    ) s(spelling, name) group by 1
  ) n(folded, names);

  for r in select key, @schema@.text_array(near -> @schema@.folded_name(key)) as names from unnest(unknown) key
    where near ? @schema@.folded_name(key) order by key collate "C"
  loop
    if listed is null then
      select jsonb_object_agg(coalesce(@schema@.table_name(@schema@.resolve(key)),
        case when key like '%.*' then @schema@.wildcard_schema(key) || '.*' end, ''), key)
      into listed from jsonb_each(written) where value <> 'null';
    end if;
    if cardinality(r.names) > 1 then
      faults := faults || jsonb_build_object(r.key, format('%s could mean %s. Write the one that you mean',
        @schema@.shown_name(r.key), @schema@.shown_names(r.names)));
    elsif not listed ? r.names[1] then
      listed := listed || jsonb_build_object(r.names[1], r.key);
      config := jsonb_build_object(r.names[1], written -> r.key) || (config - r.key);
      warnings := warnings || format('%s is taken to mean %s. Spell it that way in the config',
        @schema@.shown_name(r.key), @schema@.shown_names(r.names));
    -- A false for a table that is gone does no harm beside the exact name of another.
    elsif written -> r.key <> 'false' or r.key like '%.*' or listed ->> r.names[1] = any(unknown) then
      faults := faults || jsonb_build_object(r.key, format('%s is near %s, which the config also has as %s. Keep one',
        @schema@.shown_name(r.key), @schema@.shown_names(r.names), @schema@.shown_name(listed ->> r.names[1])));
    end if;
  end loop;
end
$$;
