-- Drops the functions that only earlier releases had. Their servers, and writes that were under way, still call them,
-- so they stay for a day after an upgrade, and for as long as any table has an earlier release's trigger function.
create function @schema@.drop_retired_functions()
returns void
language plpgsql
set search_path = pg_catalog, pg_temp
as $$
declare
  retired oid[] := array(
    select oid from pg_proc where pronamespace = '@schema@'::regnamespace and proname = any(array[
      -- Until format 5
      'captures', 'check_policy', 'clear_columns', 'current_key', 'encode_row', 'hidden_changes', 'install',
      'install_table', 'only_ignored', 'reconcile', 'rules',
      -- Until format 8
      'alter_table', 'apply', 'candidates', 'column_fates', 'column_of', 'concerns', 'dropped', 'enter', 'entry_of',
      'faults_of', 'fingerprint', 'fits', 'fitted', 'function_of', 'generate', 'hand_over', 'has_trigger',
      'idle_entries', 'index_if_empty', 'is_generated', 'is_of_this_release', 'kind_of', 'know_if_empty', 'lineage',
      'next_entry', 'orphans_named', 'owner_of', 'plain_json', 'plan', 'quoted', 'redact', 'refresh_table', 'refuse', 'repair',
      'review', 'save', 'schema_of', 'shape', 'stamp', 'stay_until', 'texts', 'unredacted', 'unregistered',
      'with_redaction'
    ]::name[])
  );
  retiree regprocedure;
begin
  if retired = '{}' or (select max(at) from @schema@.migrations) > now() - interval '1 day' or exists (
    select from @schema@.tables t
    where @schema@.trigger_function_of(t.id) is not null and not @schema@.trigger_function_is_of_this_release(t.id)
  ) then
    return;
  end if;
  foreach retiree in array retired loop
    execute format('drop function %s', retiree);
  end loop;
end
$$;
