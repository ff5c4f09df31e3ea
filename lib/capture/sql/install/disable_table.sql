-- Stops capturing a table, and opens a gap in its history.
create function @schema@.disable_table(table_id int)
returns void
language plpgsql
set search_path = pg_catalog, pg_temp
as $$
declare
  t @schema@.tables := (select r from @schema@.tables r where r.id = table_id and r.policy is not null);
  root oid;
  label text;
  since timestamptz;
  facts jsonb := @schema@.facts_of(table_id);
begin
  if t.id is null then
    return;
  end if;
  root := @schema@.home(to_jsonb(t));
  label := coalesce(@schema@.table_name(root), t.names[1]);
  since := case when not @schema@.is_healthy(t.id, root) then @schema@.blind_since(t, root) end;
  t.policy := null;
  t.names := label || array_remove(t.names, label);
  perform @schema@.set_triggers(t, root, false);
  perform @schema@.save_entry(t);
  if root is not null then
    perform @schema@.save_shape(t.id, @schema@.present_shape(t, root), false);
  end if;
  insert into @schema@.gaps (table_id, since) values (t.id, coalesce(since, clock_timestamp()));
  perform @schema@.log('threadline.capture.disabled', label, jsonb_build_object('table', label));
  perform @schema@.file_facts(t.id, facts);
end
$$;
