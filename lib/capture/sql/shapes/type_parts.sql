-- What can change inside a type while it stays the same type: the labels of its enums, and the fields of its composites.
create function @schema@.type_parts(type oid)
returns table (label text, label_id oid, field text)
language plpgsql stable
as $$
declare
  t record;
begin
  if type < 16384 then
    return;
  end if;
  select typrelid, case when typtype = 'd' then typbasetype else typelem end as inner_type into t
  from pg_type where oid = type;
  return query select enumlabel::text collate "default", oid, null::text from pg_enum where enumtypid = type
    union all select * from @schema@.type_parts(t.inner_type)
    union all select p.* from pg_attribute, lateral (
      select null, null, (attname || ' ' || format_type(atttypid, atttypmod)) collate "default"
      union all select * from @schema@.type_parts(atttypid)
    ) p where attrelid = t.typrelid and attnum > 0 and not attisdropped;
end
$$;
