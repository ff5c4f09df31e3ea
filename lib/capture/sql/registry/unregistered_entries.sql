-- The specs that only the triggers' functions still know, as in a database that was made from its schema alone.
create function @schema@.unregistered_entries()
returns setof @schema@.tables
language plpgsql stable rows 1
as $$
begin
  return query select t.* from (
    select prosrc from pg_proc where proname ~ '^capture_[0-9]+$' and pronamespace = '@schema@'::regnamespace
      and substr(proname, 9) not in (select id::text from @schema@.tables) offset 0
  ) p, jsonb_populate_record(null::@schema@.tables, split_part(p.prosrc, '$spec$', -2)::jsonb) t;
end
$$;
