-- Each table that has a "keep" of its own under a rule. The rule lists those that the trail had then. A later table goes
-- by the name that it was first captured under, so following a migration never changes the rule, and a rename never
-- makes stored records due.
create function @schema@.table_keeps(rule jsonb)
returns table (table_id int, keep jsonb)
language plpgsql stable
set enable_hashjoin = on
set enable_seqscan = on
set jit = off
as $$
declare
  listed jsonb := rule -> 'tables';
  named jsonb := rule -> 'named';
  wildcards jsonb := rule -> 'wildcards';
  last_table int := rule ->> 'lastTable';
  later jsonb[];
  name text;
  r record;
begin
  return query select key::int, value from jsonb_each(listed);
  if rule is null or (listed, named, wildcards) = ('{}', '{}', '{}') then
    return;
  end if;
  for r in with found as materialized (
      select t.id, t.names, coalesce(
        (select s.name from @schema@.shapes s where s.table_id = t.id order by s.id limit 1), t.names[cardinality(t.names)]
      ) as first from @schema@.tables t where t.id > last_table
    )
    -- A table whose key has changed goes on under a new id.
    select f.id, f.names, f.first, max(p.id) as before
    from found f left join @schema@.tables p on p.names[1] = f.first and p.id < f.id group by 1, 2, 3 order by 1
  loop
    table_id := r.id;
    keep := coalesce(named -> r.first, case
      when r.before is null then @schema@.wildcard_keep(wildcards, r.first)
      when r.before <= last_table then listed -> r.before::text else later[r.before]
    end);
    -- A table that takes the place of a named one is kept for as long as that.
    foreach name in array r.names loop
      if named ? name and @schema@.seconds_of(named -> name) > @schema@.seconds_of(keep) then
        keep := named -> name;
      end if;
    end loop;
    later[r.id] := keep;
    if keep <> 'null' then
      return next;
    end if;
  end loop;
end
$$;
