-- Stores a table's present shape and writes its trigger function for that, under the policy of its last install. A
-- column that is masked for being new stays masked. Call it under the install's lock.
create function @schema@.follow_shape(t @schema@.tables, root oid)
returns void
language plpgsql
set search_path = pg_catalog, pg_temp
as $$
declare
  facts jsonb := @schema@.facts_of(t.id);
  present jsonb := @schema@.present_shape(t, root);
begin
  perform @schema@.create_trigger_function(t, root, present);
  if @schema@.save_shape(t.id, present, true) then
    perform @schema@.log(
      'threadline.capture.changed', t.names[1] || ' ' || t.policy::text, jsonb_build_object('table', t.names[1])
    );
  end if;
  perform @schema@.file_facts(t.id, facts);
end
$$;
