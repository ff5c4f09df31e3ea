-- After an install, notes that a table's older records lack their entries in "record_terms", if its title or its tenant has
-- other columns now. "is_unsure" says that the trigger may have gone by the wrong names.
create function @schema@.note_naming_columns(table_id int, root oid, is_unsure boolean)
returns void
language plpgsql
as $$
#variable_conflict use_variable
declare
  wanted jsonb := @schema@.naming_columns(table_id);
  noted jsonb := (select i.columns from @schema@.indexed_tables i where i.table_id = table_id);
begin
  if wanted = coalesce(noted, '{}') and (not is_unsure or noted is null) then
    return;
  end if;
  -- No writer is left under the function before.
  perform @schema@.run_table_ddl(root, format('lock table %s in share mode', root::regclass));
  perform set_config('threadline.maintenance', 'UPDATE', true);
  insert into @schema@.indexed_tables values (table_id, wanted, case
    when exists (select from (select from @schema@.changes c where c.table_id = table_id order by key limit 1) c)
      or exists (select from (select from @schema@.baselines b where b.table_id = table_id order by key limit 1) b)
    then 'infinity' else '-infinity' end::timestamptz
  ) on conflict on constraint indexed_tables_pkey do update set columns = excluded.columns, since = excluded.since;
  perform set_config('threadline.maintenance', '', true);
end
$$;
