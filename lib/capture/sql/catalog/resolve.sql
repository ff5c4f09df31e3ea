-- A name is taken as written first, then as SQL would read it. It uses the caller's search_path.
create function @schema@.resolve(name text)
returns oid
language plpgsql stable
as $$
declare
  names name[] := @schema@.possible_table_names(name);
  relid oid := case when strpos(name, '.') > 0 then @schema@.table_named(name) end;
begin
  if relid is null then
    select c.oid into relid from pg_class c
    where c.relname = any(names) and c.relkind not in ('i', 'I') and (
      name = c.relname::text and pg_table_is_visible(c.oid)
      or name = (select nspname from pg_namespace where oid = c.relnamespace) || '.' || c.relname
    ) limit 1;
  end if;
  return coalesce(relid, to_regclass(name));
exception when invalid_name or syntax_error or feature_not_supported or insufficient_privilege then
  return null;
end
$$;
