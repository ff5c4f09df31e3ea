-- The entry that a trigger of format 5 implies. Its arguments are the id, the rules as JSON or '', and the key columns.
create function @schema@.entry_from_trigger(root oid, args bytea)
returns @schema@.tables
language plpgsql stable
as $$
declare
  arguments text[] := array(
    select convert_from(decode(part[1], 'hex'), getdatabaseencoding())
    from regexp_matches(encode(args, 'hex'), '((?:[1-9a-f].|0[1-9a-f])*)00', 'g') part
  );
  rules jsonb := nullif(arguments[2], '');
  t @schema@.tables;
begin
  t.id := arguments[1];
  return @schema@.entry_after_install(t, root, jsonb_build_object(
    'key', case when arguments[3:] = @schema@.primary_key(root) then '{}' else arguments[3:] end,
    'exclude', coalesce(rules -> 'exclude', '[]'), 'ignore', coalesce(rules -> 'ignore', '[]'),
    'mask', array(
      select name from @schema@.columns_of(root)
      where name <> all((rules ->> 'clear')::text[]) and not rules -> 'exclude' ? name order by name collate "C"
    )
  ));
end
$$;
