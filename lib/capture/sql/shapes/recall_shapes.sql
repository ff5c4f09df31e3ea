-- Gives each entry that has no shapes those that can be known from what earlier formats kept, and then its present one.
-- Those formats kept no types, and only some renames.
create function @schema@.recall_shapes()
returns void
language plpgsql
set search_path = pg_catalog, pg_temp
set plan_cache_mode = force_generic_plan
set enable_seqscan = off
set jit = off
as $$
declare
  r record;
  step record;
  t @schema@.tables;
  installed jsonb;
  columns jsonb;
  eras jsonb;
  last_id int;
  root oid;
  facts jsonb;
begin
  if not exists (select from @schema@.tables e where not exists (select from @schema@.shapes where table_id = e.id)) then
    return;
  end if;
  facts := @schema@.facts_of(null);

  for r in select row(e.*)::@schema@.tables as entry, p.events from @schema@.tables e left join (
      select table_id, jsonb_agg(to_jsonb(p)) as events from @schema@.recorded_policies() p group by table_id
    ) p on p.table_id = e.id
    where not exists (select from @schema@.shapes s where s.table_id = e.id) order by e.id
  loop
    t := r.entry;
    select coalesce(jsonb_agg(jsonb_strip_nulls(jsonb_build_object(
      'id', place, 'name', name, 'number', number, 'type', t.key_types[array_position(@schema@.text_array(t.keys -> 0), name)]
    )) order by place), '[]'), count(*) into installed, last_id
    from (
      select key as name, value::int as number, row_number() over (order by value::int) as place
      from jsonb_each_text(t.columns)
    ) c;
    columns := to_jsonb(array(select c - 'number' - 'type' from jsonb_array_elements(installed) c));

    -- Back through the renames and drops. A column that was dropped gets an id of its own.
    eras := '[]';
    for step in select at, fates from @schema@.reshapings where table_id = t.id order by at desc loop
      eras := eras || jsonb_build_object('at', step.at, 'columns', columns);
      select jsonb_agg(jsonb_build_object('id', coalesce(id, last_id + lost), 'name', name)), last_id + max(lost)
      into columns, last_id from (
        select key as name, (c ->> 'id')::int as id, count(*) filter (where c is null) over (order by key) as lost
        from jsonb_each(step.fates) f left join jsonb_array_elements(columns) c on c -> 'name' = f.value
      ) earlier;
    end loop;
    eras := eras || jsonb_build_object('at', '-infinity', 'columns', columns);

    insert into @schema@.shapes (table_id, since, at, name, key, policy, columns, last_column, follows_exactly)
    with events as (select * from jsonb_to_recordset(r.events) e(at timestamptz, name text, before jsonb, after jsonb)),
      layouts as (select * from jsonb_to_recordset(eras) l(at timestamptz, columns jsonb))
    select t.id, coalesce(lag(moment) over (order by moment), moment), moment,
      case when later.at is null then t.names[1] else coalesce(earlier.name, t.names[1]) end,
      array(
        select (c ->> 'id')::int from unnest(@schema@.text_array(t.keys -> 0)) with ordinality k(name, place)
        join jsonb_array_elements(installed) c on c ->> 'name' = k.name order by place
      ),
      -- A purge takes the oldest actions first, so with none after this moment the policy is still the same.
      coalesce(case when later.at is null then t.policy else later.before end, earlier.after),
      (select l.columns from layouts l where l.at <= moment order by l.at desc limit 1), last_id, false
    from (select at from events union select at from layouts) moments(moment)
      left join lateral (select * from events where at <= moment order by at desc limit 1) earlier on true
      left join lateral (select * from events where at > moment order by at limit 1) later on true
    order by moment;

    perform set_config('threadline.maintenance', 'DELETE', true);
    delete from @schema@.shape_bindings where table_id = t.id;
    perform set_config('threadline.maintenance', '', true);
    insert into @schema@.shape_bindings
    select t.id, max(at), t.relid, t.stamp, null, installed,
      (select coalesce(max(value::int), 0) from jsonb_each_text(t.columns)), last_id, false
    from @schema@.shapes where table_id = t.id;
    root := @schema@.table_of_entry(t);
    if root is not null then
      perform @schema@.save_shape(t.id, @schema@.present_shape(t, root), false);
    end if;
  end loop;

  -- Before the first seal there is nothing to file, and so no need for an action.
  if facts is not null then
    perform @schema@.log('threadline.trail.upgraded', 'noted the shape of each table', '{}');
    perform @schema@.file_facts(null, facts);
  end if;
end
$$;
