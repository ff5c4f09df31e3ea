-- Whether this statement's inserts into a table are to be recorded together, at its end, which is far quicker. Both
-- insert triggers ask, in one snapshot, and IMMUTABLE makes each ask once. It says no wherever a statement trigger
-- would miss rows, or record them after a later change to them: in a partition, under logical replication, beside the
-- host's own triggers, and in any statement that might also write another table, whose triggers would fire first.
create function @schema@.in_bulk(captured oid, trigger_name name)
returns boolean
language plpgsql immutable security definer
set search_path = pg_catalog, pg_temp
as $$
declare
  query text;
begin
  -- Most inserts are of one row, and this tells nearly all of them far more cheaply than what follows.
  if (lower(left(current_query(), 1000) collate "C") like any ('{%select%,%copy%,"%),%"}')) is not true then
    return false;
  end if;
  query := current_query();
  -- What auditedPool puts first.
  if starts_with(query, 'select where pg_catalog.set_config(''threadline.context'', $c$') then
    query := substr(query, strpos(query, '$c$, true) is null;') + 19);
  end if;
  query := rtrim(query, e'; \t\r\n');
  if (strpos(query, ';') = 0 and left(query, 1000)
      ~* '^[[:space:]]*(copy[[:space:]]+[^(]|insert[[:space:]].*(select|[)], *[(]|[)],[[:space:]]+[(]))'
    and pg_trigger_depth() = 0 and current_setting('session_replication_role') <> 'replica'
    and pg_partition_root(captured) is null
  ) is not true then
    return false;
  end if;
  return (
    select bool_or(tgname = trigger_name and tgenabled in ('A', 'O')) and bool_and(starts_with(tgname, '_threadline_'))
      and (
        -- The statement itself writes this table, and not some function that it calls.
        select has_schema_privilege(relnamespace, 'usage') and lower(relname) = substring(
          lower(left(query, 300))
          from '^[[:space:]]*(?:copy|insert[[:space:]]+into)[[:space:]]+(?:[^[:space:](]*[.])?"?([^[:space:](."]+)'
        ) from pg_class where oid = captured
      )
      and not exists (select from pg_rewrite where ev_class = captured)
    -- AFTER INSERT, and AFTER UPDATE for an upsert.
    from pg_trigger where tgrelid = captured and tgtype & 2 = 0 and tgtype & 20 > 0 and not tgisinternal
  ) is true;
end
$$;
