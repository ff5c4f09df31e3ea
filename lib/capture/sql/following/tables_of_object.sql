-- The relations that may have changed with an object that a statement has created or altered.
create function @schema@.tables_of_object(catalog oid, object oid)
returns setof oid
language plpgsql stable
as $$
declare
  type oid := case catalog when 'pg_type'::regclass then object end;
begin
  if catalog = 'pg_trigger'::regclass then
    return query select tgrelid from pg_trigger where oid = object;
  elsif catalog = 'pg_namespace'::regclass then
    return query select oid from pg_class where relnamespace = object;
  elsif catalog = 'pg_class'::regclass then
    return next object;
    -- A table with a capture of its own that this transaction has attached.
    return query select inhrelid from pg_inherits i
    where inhparent = object and case when age(i.xmin) <= 0 then exists (
      select from @schema@.triggers() g where g.relid = inhrelid and g.kind = 'row' and g.is_root
    ) end;
    select reltype into type from pg_class where oid = object and relkind = 'c';
  end if;
  if type is not null then
    -- Arrays and domains depend on it, and so do their columns.
    return query select used from pg_depend d, lateral (
      select d.objid where d.classid = 'pg_class'::regclass and d.objsubid > 0
      union all select * from @schema@.tables_of_object(d.classid, d.objid) where d.classid = 'pg_type'::regclass
    ) users(used) where d.refclassid = 'pg_type'::regclass and d.refobjid = type;
  end if;
end
$$;
