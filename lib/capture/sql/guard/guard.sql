-- The trigger function that keeps the trail's own tables append-only.
create function @schema@.guard()
returns trigger
language plpgsql
set search_path = pg_catalog, pg_temp
as $$
declare
  work text := current_setting('threadline.maintenance', true);
begin
  -- A release before format 9 would seal an action without its details, and leave them behind in an erasure or a purge.
  if work <> '' and (work = 'ERASE' or tg_table_name in ('ledger_queue', 'transactions'))
    and coalesce(current_setting('threadline.format', true), '') = ''
  then
    if exists (select from @schema@.action_details) then
      raise exception 'This trail has actions with targets or details, which only a newer version can seal, erase or purge. %',
        'Upgrade fastify-threadline.' using errcode = 'TL002';
    end if;
  end if;
  -- It knows no segments, and would remove the wrong rows.
  if work <> '' and (work = 'ERASE' or tg_table_name in ('ledger_queue', 'transactions', 'changes', 'baselines', 'label_sets'))
    and coalesce(current_setting('threadline.format', true), '') = '' and @schema@.is_segmented()
  then
    raise exception 'This trail is stored in segments, which only a newer version can seal, erase or purge. %',
      'Upgrade fastify-threadline.' using errcode = 'TL002';
  end if;
  -- It would also leave the hashes of titles and tenants behind.
  if (work = 'ERASE' or work = 'DELETE' and tg_table_name in ('changes', 'baselines'))
    and coalesce(current_setting('threadline.format', true), '') = ''
  then
    if exists (select from @schema@.indexed_tables) then
      raise exception 'This trail has titles or tenants, which only a newer version can erase or purge. %',
        'Upgrade fastify-threadline.' using errcode = 'TL002';
    end if;
  end if;
  -- A sealer need not be the owner.
  if work <> '' and tg_op = 'UPDATE' and tg_table_name in ('ledger_queue', 'checkpoints') then
    return null;
  -- Leases are no part of the record.
  elsif tg_op in ('UPDATE', 'DELETE') and tg_table_name = 'jobs' then
    return null;
  elsif pg_has_role((select relowner from pg_class where oid = tg_relid), 'usage') and (case work
    when 'UPDATE' then tg_op = 'UPDATE'
      and tg_table_name in ('tables', 'gaps', 'shape_bindings', 'last_look', 'stored_config', 'indexed_tables',
        'archive_state', 'archive_files')
    when 'DELETE' then tg_op = 'DELETE' or tg_op = 'UPDATE' and tg_table_name in ('ledger', 'ledger_parts')
    when 'DROP' then tg_op = 'DELETE' or tg_op = 'TRUNCATE' and tg_table_name like '%\_segment\_0'
    when 'ERASE' then tg_op in ('UPDATE', 'DELETE')
  end) then
    return null;
  end if;
  raise exception 'The audit trail is append-only: % on %.% is refused', tg_op, tg_table_schema, tg_table_name
    using errcode = 'insufficient_privilege',
      hint = 'Use purge to remove old changes, and erase to remove values.' || case tg_op
      when 'TRUNCATE' then format(' To clean up between tests, leave schema %I out of the tables that you truncate.',
        tg_table_schema)
      else '' end;
end
$$;
