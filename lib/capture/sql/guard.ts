import { TRAIL_TABLES } from '../../store/migrations/index.js'
import { MAINTENANCE_SETTING, type Names, quote } from '../../store/names.js'

/** Keeping the trail append-only, and in one owner's hands. */
export const guard = ({ s, schema }: Names): string => `
create function ${s}.guard() returns trigger language plpgsql set search_path = pg_catalog, pg_temp as $fn$
declare
  work text := current_setting('${MAINTENANCE_SETTING}', true);
begin
  -- A sealer need not be the owner.
  if work <> '' and tg_op = 'UPDATE' and tg_table_name in ('ledger_queue', 'checkpoints') then
    return null;
  elsif pg_has_role((select relowner from pg_class where oid = tg_relid), 'usage') and (case work
    when 'UPDATE' then tg_op = 'UPDATE' and tg_table_name in ('tables', 'gaps')
    when 'DELETE' then tg_op = 'DELETE' or tg_op = 'UPDATE' and tg_table_name in ('ledger', 'ledger_parts')
    when 'ERASE' then tg_op in ('UPDATE', 'DELETE')
  end) then
    return null;
  end if;
  raise exception 'The audit trail is append-only: % on %.% is refused', tg_op, tg_table_schema, tg_table_name
    using errcode = 'insufficient_privilege', hint = 'Use purge to remove old changes, and erase to remove values.' || case tg_op
      when 'TRUNCATE' then format(' To clean up between tests, leave schema %I out of the tables that you truncate.', tg_table_schema)
      else '' end;
end $fn$;

-- Whoever installs, what is new goes to the trail's owner, with whose rights the triggers write.
create function ${s}.hand_over(kind text, name text) returns void language plpgsql as $fn$
declare
  owner name := (select pg_get_userbyid(proowner) from pg_proc where oid = ${quote(`${s}.guard`)}::regproc);
begin
  if owner <> current_user then
    execute format('alter %s %s owner to %I', kind, name, owner);
  end if;
end $fn$;

-- The trail's own tables that are gone, or whose guard is missing or disabled.
create function ${s}.unguarded() returns table (name text, relid oid) language sql stable as $fn$
  select name, c.oid from unnest('{${TRAIL_TABLES.join()}}'::text[]) name
  left join pg_class c on c.relname = name::name and c.relnamespace = (select oid from pg_namespace where nspname = ${quote(schema)})
  where not exists (
    select from pg_trigger where tgrelid = c.oid and tgfoid = ${quote(`${s}.guard`)}::regproc and tgenabled in ('A', 'O')
  )
$fn$;
`
