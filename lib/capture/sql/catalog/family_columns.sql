-- The columns of a table, and those that only its inheritance children have. Children may give one name several types.
create function @schema@.family_columns(root oid)
returns table (name text, type oid, is_own boolean)
language plpgsql stable
as $$
begin
  return query select attname::text collate "default", atttypid, true
  from pg_attribute where attrelid = root and attnum > 0 and not attisdropped;
  -- A partition has no columns of its own.
  if exists (select from pg_class where oid = root and relkind = 'r' and relhassubclass) then
    return query select distinct attname::text collate "default", atttypid, false
    from @schema@.family(root) member join pg_attribute on attrelid = member
    where attnum > 0 and not attisdropped and attname <> all(array(
      select own.attname from pg_attribute own where own.attrelid = root
    ));
  end if;
end
$$;
