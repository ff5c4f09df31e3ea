-- { OID: mark } for a table and each of its parts. A mark changes when one of this entry's triggers is altered, even if
-- it is put back as it was, or when the part is attached anew. Vacuum, freezing and rewrites leave an xmin alone.
create function @schema@.table_members(table_id int, root oid)
returns jsonb
language plpgsql stable
as $$
declare
  prefix text := @schema@.trigger_name(table_id, '');
begin
  return (
    select jsonb_object_agg(member, concat(
      (select string_agg(xmin::text, ' ' order by tgname)
        from pg_trigger where tgrelid = member and starts_with(tgname, prefix)),
      '/', (select string_agg(xmin::text, ' ' order by inhseqno)
        from pg_inherits where inhrelid = member and member <> root)
    )) from @schema@.family(root) member
  );
end
$$;
