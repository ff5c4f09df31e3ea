-- Stores what present_shape gave, and records any change of schema as an action. The caller files the facts.
-- It gives whether the shape is new and no action has been recorded for it.
create function @schema@.save_shape(table_id int, present jsonb, notes_drift boolean)
returns boolean
language plpgsql
as $$
#variable_conflict use_variable
declare
  shape @schema@.shapes := jsonb_populate_record(null::@schema@.shapes, present -> 'shape');
  bound @schema@.shape_bindings := jsonb_populate_record(null::@schema@.shape_bindings, present -> 'binding');
  moment timestamptz := clock_timestamp();
  differences text;
begin
  perform set_config('threadline.maintenance', 'UPDATE', true);
  insert into @schema@.shape_bindings
  values (
    table_id, moment, bound.relid, bound.stamp, bound.files, bound.columns, bound.last_number, bound.last_id, notes_drift,
    case when notes_drift then @schema@.table_members(table_id, bound.relid) end,
    array(
      select member from @schema@.family(bound.relid) member
      where case when member <> bound.relid then pg_relation_size(member) = 0 end
    ),
    exists (select from pg_inherits where inhrelid = bound.relid)
  )
  on conflict on constraint shape_bindings_pkey do update set
    at = excluded.at, relid = excluded.relid, stamp = excluded.stamp, files = excluded.files,
    columns = excluded.columns, last_number = excluded.last_number, last_id = excluded.last_id,
    notes_drift = excluded.notes_drift, members = excluded.members, empty_members = excluded.empty_members,
    is_part = excluded.is_part;
  perform set_config('threadline.maintenance', '', true);
  if not (present -> 'isNew')::boolean then
    return false;
  end if;

  select @schema@.shape_differences(to_jsonb(r), present -> 'shape') into differences
  from @schema@.shapes r where r.table_id = table_id order by r.id desc limit 1;
  insert into @schema@.shapes (table_id, since, at, name, key, policy, columns, last_column, follows_exactly, files)
  values (
    table_id, least(shape.since, moment), moment, shape.name, shape.key, shape.policy, shape.columns, shape.last_column,
    shape.follows_exactly, shape.files
  );
  if differences is not null then
    perform @schema@.log('threadline.schema.changed', shape.name || ': ' || differences, jsonb_build_object('table', shape.name));
  end if;
  return differences is null;
end
$$;
