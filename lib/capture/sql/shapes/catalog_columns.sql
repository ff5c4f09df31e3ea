-- What the catalog says of each column of a table, as a JSON list. Beyond names and types, it has what was_retyped needs.
create function @schema@.catalog_columns(root oid)
returns jsonb
language plpgsql stable
set search_path = pg_catalog, pg_temp
set quote_all_identifiers = off
as $$
begin
  return coalesce((
    select jsonb_agg(jsonb_strip_nulls(jsonb_build_object(
      'number', attnum,
      'name', attname,
      'type', format_type(atttypid, atttypmod),
      'typeId', atttypid::bigint,
      'sameness', @schema@.sameness_of(atttypid, atttypmod, attcollation),
      -- The transaction that last altered the column in any way.
      'xmin', a.xmin::text,
      'traits', concat(attname, attnotnull, attidentity, attstorage, attstattarget, attacl, attoptions, d.adbin),
      -- Recent minor versions of PostgreSQL have this. A retype gives a new one to its column and to all later ones.
      'version', substring(attoptions::text from 'pg_attver=([0-9]+)'),
      'defaultId', d.oid::bigint
    ) || case when atttypid < 16384 then '{}' else (
      select jsonb_build_object(
        'labels', jsonb_object_agg(label, label_id::bigint) filter (where label is not null),
        'fields', string_agg(field, ', ')
      ) from @schema@.type_parts(atttypid)
    ) end) order by attnum)
    from pg_attribute a left join lateral (
      select oid, hashtext(adbin::text) as adbin from pg_attrdef where atthasdef and adrelid = root and adnum = attnum
    ) d on true
    where attrelid = root and attnum > 0 and not attisdropped
  ), '[]');
end
$$;
