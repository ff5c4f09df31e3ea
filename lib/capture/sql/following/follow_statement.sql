-- Does the work that follow_ddl has found: tables and entries to follow, and any news from left_out_tables.
create function @schema@.follow_statement(roots oid[], entries int[], left_out jsonb)
returns void
language plpgsql
as $$
declare
  setting text := coalesce(current_setting('threadline.context', true), '');
  since timestamptz := statement_timestamp();
  deadline timestamptz := clock_timestamp() + interval '500 ms';
begin
  -- PostgreSQL would see a wait for this lock as part of a deadlock, and could end the migration that holds it.
  while not pg_try_advisory_xact_lock(@schema@.install_lock()) loop
    if clock_timestamp() > deadline or exists (select from @schema@.missed_ddl where at = now()) then
      raise lock_not_available using message = 'an install or another migration is under way';
    end if;
    perform pg_sleep(0.002);
  end loop;

  -- If an earlier statement went unfollowed, nobody can say when a change was made, or by whom.
  if exists (
    select from @schema@.missed_ddl
    where relid = any(roots || array(select relid from @schema@.shape_bindings where table_id = any(entries)))
  ) or exists (select from pg_event_trigger where evtfoid = '@schema@.follow_ddl'::regproc and evtenabled <> 'A') then
    since := null;
    perform set_config('threadline.context', '', true);
  end if;
  perform @schema@.save_left_out(left_out) where left_out is not null;
  perform @schema@.follow_table(root, since, true) from unnest(roots) root;
  perform @schema@.follow_entry(id, since) from unnest(entries) id;
  perform set_config('threadline.context', setting, true);
end
$$;
