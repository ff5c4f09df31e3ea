-- The trigger function that keeps the trail's own tables append-only.
create function @schema@.guard()
returns trigger
language plpgsql
set search_path = pg_catalog, pg_temp
as $$
declare
  work text := current_setting('threadline.maintenance', true);
  is_removal boolean := work = 'ERASE' or work = 'DELETE' and tg_table_name in ('changes', 'baselines', 'transactions');
  unknown text;
begin
  -- A release before format 9 sets no format. It would leave out, leave behind or damage what it does not know.
  if (is_removal or work <> '' and tg_table_name in ('ledger_queue', 'label_sets'))
    and coalesce(current_setting('threadline.format', true), '') = ''
  then
    unknown := case
      when exists (select from @schema@.action_details) then 'has actions with targets or details, which only a newer version can seal, erase or purge'
      when @schema@.is_segmented() then 'is stored in segments, which only a newer version can seal, erase or purge'
      when not is_removal then null
      when exists (select from @schema@.indexed_tables) then 'has titles or tenants, which only a newer version can erase or purge'
      when exists (select from @schema@.purges_by_rule) then 'has been purged by retention, so only a newer version can erase or purge it'
    end;
    if unknown is not null then
      raise exception 'This trail %. Upgrade fastify-threadline.', unknown using errcode = 'TL002';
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
