-- Makes sure that a sequence gives only ids above "last". It takes no lock, and never moves one back.
create function @schema@.move_sequence(ids regclass, last bigint)
returns void
language plpgsql
set search_path = pg_catalog, pg_temp
as $$
declare
  behind bigint := last - coalesce(pg_sequence_last_value(ids), 0);
begin
  -- Writers could overtake a near target just before setval, which would then give their ids out again.
  if behind > 100000 then
    perform setval(ids, last);
  elsif behind > 0 then
    while nextval(ids) < last loop
    end loop;
  end if;
end
$$;
