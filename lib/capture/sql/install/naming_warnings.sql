-- What an install should say of a table's tenant and actors. "previous" is the policy that it had.
create function @schema@.naming_warnings(root oid, previous jsonb, policy jsonb)
returns setof text
language plpgsql stable
as $$
begin
  return query select format(
    'the column "%s" no longer says whose rows these are. The filter "tenant" now goes by who wrote them, '
    'in meta.organizationId. Name the column as "tenant" to keep it as it was', previous -> 'tenant' ->> 0)
  where previous ? 'tenant' and not policy ? 'tenant'
  union all select 'the trail does not know the rows that were there before capture, so those actors will have no names. '
    'Give the table "baseline": true'
  where policy ? 'actors' and not policy ? 'baseline' and (previous ? 'actors') is not true
    and exists (select from @schema@.family(root) member where pg_relation_size(member) > 0)
    and not exists (select from @schema@.known_tables where table_id = (@schema@.registry_entry_of(root)).id);
end
$$;
