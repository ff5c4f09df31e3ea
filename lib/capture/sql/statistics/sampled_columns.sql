-- The columns of the trail's tables for which ANALYZE has kept sample values, where those may be a user's or a hash of
-- one. Times and the trail's own numbers are not.
create function @schema@.sampled_columns()
returns table (relid regclass, name name, type text)
language sql stable
as $$
  select c.oid::regclass, a.attname, format_type(atttypid, atttypmod)
    || case when attcollation <> 0 then ' collate ' || attcollation::regcollation else '' end
  from @schema@.trail_relations() r join pg_class c on c.oid = r.relid join pg_attribute a on attrelid = c.oid and attnum > 0
  where (
      atttypid <> all('{timestamptz,int4,int8,bool}'::regtype[])
      or r.name in ('labels', 'label_sets') and atttypid = 'int8'::regtype and a.attname <> 'transaction_id'
      or r.name = 'record_terms' and a.attname in ('tenant', 'row_hash')
    )
    and @schema@.has_samples(c.oid, a.attname)
$$;
