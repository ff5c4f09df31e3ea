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
  key text;
  has_any boolean;
begin
  spec := jsonb_set(spec, '{keys}', jsonb_build_array(coalesce(@schema@.key_columns(spec, root), '{}')));
  key := (@schema@.row_sql(spec, @schema@.storable_columns(spec, root), root, 'inserted', 'inserted')).key;
  execute format(
    'select exists (select from (select * from only %s limit 1000) inserted where not exists (
      select from (select op, at from %s.changes c where table_id = $1 and c.key = (%s) collate "C" order by c.id desc limit 1) last
      where last.op <> ''d'' and last.at >= $2
    ))', member::regclass, '@schema@', key
  ) into has_any using t.id, (select at from @schema@.shape_bindings where table_id = t.id);
  return has_any;
exception when insufficient_privilege or fdw_error or connection_exception then
  return true;
end
$$;
