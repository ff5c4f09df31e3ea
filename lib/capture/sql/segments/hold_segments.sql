-- Keeps every segment from being dropped until this transaction ends. A drop cannot be undone for an older snapshot, so this
-- fails if one has come since the snapshot was taken.
create function @schema@.hold_segments()
returns void
language plpgsql
as $$
begin
  if to_regclass('@schema@.transactions_segment_0') is null then
    return;
  end if;
  lock table only @schema@.transactions in access share mode;
  if exists (
    select from @schema@.segments_of('transactions') join pg_class c on c.oid = relid
    where relfilenode is distinct from pg_relation_filenode(relid)
  ) then
    raise serialization_failure using message = 'A segment of the trail has just been dropped';
  end if;
end
$$;
