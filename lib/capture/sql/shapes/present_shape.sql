-- The shape that a captured table has now, as { shape, binding, isNew }. The first two are rows of "shapes" and
-- "shape_bindings" as JSON, less their ids and times. It changes nothing. Besides id, name and type, a column may have:
--   sameness     see sameness_of
--   retyped      its values may have been changed since the shape before
--   lostLabels   labels of its enum that have been renamed since then
--   filled       it is new, and the rows that were there may have got a value in it
--   suspect      it may have been retyped at some time before the upgrade to format 9
--   unsure       it may be another column than the one that had its id
create function @schema@.present_shape(t @schema@.tables, root oid)
returns jsonb
language plpgsql stable
set search_path = pg_catalog, pg_temp
set plan_cache_mode = force_generic_plan
set enable_seqscan = off
set jit = off
as $$
declare
  latest jsonb := (select to_jsonb(r) from @schema@.shapes r where r.table_id = t.id order by r.id desc limit 1);
  bound jsonb := (select to_jsonb(b) from @schema@.shape_bindings b where b.table_id = t.id and latest is not null);
  is_restored boolean := (bound ->> 'stamp' <> @schema@.catalog_identity()) is true;
  is_same_table boolean := ((bound ->> 'relid')::oid = root and not is_restored) is true;
  files oid[] := @schema@.table_files(root);
  is_rewritten boolean := case when is_same_table and bound -> 'files' <> 'null' then
    not files && @schema@.text_array(bound -> 'files')::oid[] and (files <> '{}' or bound -> 'files' <> '[]')
  end;
  -- Drift notes may have used an id for each column that a table can have, and only the same table can tell how many.
  last_id int := greatest((latest ->> 'last_column')::int, (bound ->> 'last_id')::int, 0)
    + case when not is_same_table and (bound -> 'notes_drift')::boolean then 1600 else 0 end;
  highest_id int;
  last_number int := cardinality(@schema@.column_names(root));
  columns jsonb;
  catalog jsonb;
  is_unseen boolean;
  shape jsonb;
begin
  select jsonb_agg(jsonb_strip_nulls(jsonb_build_object(
      'id', m.id, 'name', becomes -> 'name', 'type', becomes -> 'type', 'sameness', becomes -> 'sameness',
      'retyped', nullif(retyped, false), 'lostLabels', lost_labels, 'unsure', nullif(is_unsure, false),
      'filled', case when was is null and latest is not null and (t.policy -> 'exclude' ? (becomes ->> 'name')) is not true then
        nullif(@schema@.was_filled(root, becomes ->> 'name', is_same_table, bound -> 'files'), false)
      end,
      'suspect', case when is_same_table and was is not null and not was ? 'xmin' then
        nullif(@schema@.may_have_been_retyped(t.id, root, (becomes ->> 'number')::int), false)
      end
    ))),
    jsonb_agg(becomes || jsonb_build_object('id', m.id)),
    bool_or(retyped and (was -> 'typeId' <> becomes -> 'typeId') is not true or lost_labels is not null)
  into columns, catalog, is_unseen
  from (
    select *, case
      when becomes ? 'version' then becomes -> 'version' = lag(becomes -> 'version') over (order by becomes -> 'number')
      else bool_or(was -> 'type' <> becomes -> 'type') over ()
    end is true as is_explained
    from @schema@.match_columns(
      coalesce(bound -> 'columns', latest -> 'columns'), @schema@.catalog_columns(root),
      last_id, (bound ->> 'last_number')::int, is_same_table, is_restored
    )
  ) m, @schema@.was_retyped(was, becomes, is_rewritten, is_explained) retyped, lateral (
    select jsonb_agg(key) from jsonb_each(was -> 'labels')
    where not coalesce(becomes -> 'labels', '{}') ? key or is_same_table and becomes -> 'labels' -> key <> value
  ) l(lost_labels);

  -- A column that came and went since the last install has used up an id too.
  highest_id := greatest(
    (select max((c ->> 'id')::int) from jsonb_array_elements(columns) c),
    last_id + case when is_same_table then last_number - (bound ->> 'last_number')::int else 0 end
  );
  shape := jsonb_build_object(
    'name', @schema@.table_name(root),
    'policy', t.policy,
    'columns', coalesce(columns, '[]'),
    'key', array(
      select c -> 'id' from unnest(@schema@.key_columns(to_jsonb(t), root)) with ordinality k(name, place)
      join jsonb_array_elements(columns) c on c ->> 'name' = k.name order by place
    ),
    'last_column', case when highest_id > last_id then highest_id else coalesce((latest ->> 'last_column')::int, 0) end
  );
  return jsonb_build_object(
    'isNew', shape is distinct from latest - '{id,table_id,since,at,follows_exactly,files}'::text[] || jsonb_build_object(
      'columns', array(
        select c - '{retyped,lostLabels,filled,suspect,unsure}'::text[] from jsonb_array_elements(latest -> 'columns') c
      )
    ),
    'binding', jsonb_build_object(
      'relid', root, 'stamp', @schema@.catalog_identity(), 'files', files, 'columns', coalesce(catalog, '[]'),
      'last_number', last_number, 'last_id', highest_id
    ),
    'shape', shape || jsonb_build_object(
      'files', files,
      'follows_exactly', is_same_table and (bound -> 'notes_drift')::boolean,
      -- A change with no drift note was made before any migration that the trigger can see.
      'since', @schema@.time_text(greatest(
        coalesce(@schema@.last_looked_at(t.id), (latest ->> 'at')::timestamptz, '-infinity'),
        case when is_same_table and (bound -> 'notes_drift')::boolean and not is_unseen and catalog <> bound -> 'columns'
          then @schema@.last_change_without_drift(t.id) end
      ))
    )
  );
end
$$;
