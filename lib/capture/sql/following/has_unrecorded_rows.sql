-- Whether a new part of a table has rows that the trail does not take for present. Any that it had before it was
-- attached come first in its file, so a thousand are enough to tell.
create function @schema@.has_unrecorded_rows(t @schema@.tables, root oid, member oid)
returns boolean
language plpgsql stable
set search_path = pg_catalog, pg_temp
set timezone = 'UTC'
set datestyle = 'ISO, YMD'
set intervalstyle = 'postgres'
set extra_float_digits = 1
set bytea_output = 'hex'
set row_security = off
set synchronize_seqscans = off
set enable_seqscan = on
as $$
declare
  spec jsonb := @schema@.spec_of(t);
  stored record;
  query text;
  has_any boolean;
begin
  spec := jsonb_set(spec, '{keys}', jsonb_build_array(coalesce(@schema@.key_columns(spec, root), '{}')));
  stored := @schema@.row_sql(spec, @schema@.storable_columns(spec, root), root, 'inserted', 'inserted');
  if spec -> 'keys' -> 0 <> '[]' then
    query := 'select from %1$s where not exists (
      select from (
        select op, at from %2$s.changes c where table_id = $1 and c.key = (%3$s) collate "C" order by c.id desc limit 1
      ) last where last.op <> ''d'' and last.at >= $2
    )';
  else
    -- With no key, a row is known by its values.
    query := 'select (%4$s)::jsonb - '''' from %1$s except all select after::jsonb - '''' from (
      select after from %2$s.changes where table_id = $1 and op in (''i'', ''u'') and at >= $2
        and exists (select from %1$s) order by at desc limit 100000
    ) recent';
  end if;
  execute format(
    'select exists (' || query || ')', format('(select * from only %s limit 1000) inserted', member::regclass),
    '@schema@', stored.key, stored.whole
  ) into has_any using t.id, (select at from @schema@.shape_bindings where table_id = t.id);
  return has_any;
exception when insufficient_privilege or fdw_error or connection_exception or data_exception then
  return true;
end
$$;
