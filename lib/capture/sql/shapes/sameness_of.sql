-- How two values of a column can be equal although their texts differ. Null if they cannot.
create function @schema@.sameness_of(type oid, modifier int, "collation" oid)
returns jsonb
language plpgsql stable
as $$
declare
  base oid := @schema@.base_type(type);
begin
  if base in ('numeric'::regtype, 'float4'::regtype, 'float8'::regtype) then
    return '{"by": "number"}';
  elsif base = 'interval'::regtype or base = 'bpchar'::regtype and base = type and modifier < 0 then
    return jsonb_build_object('by', 'type', 'name', format_type(base, -1));
  elsif base < 16384 and "collation" in (0, 100) then
    return null;
  end if;
  return (
    select case
      when t.typname = 'citext' then '{"by": "case"}'
      when t.typcategory = 'S' and not c.collisdeterministic
        then jsonb_build_object('by', 'collation', 'name', c.oid::regcollation::text)
      -- An extension's own kind of string or number.
      when base >= 16384 and t.typtype = 'b' and t.typcategory in ('S', 'N')
        then jsonb_build_object('by', 'type', 'name', format_type(base, -1))
    end
    from pg_type t left join pg_collation c on c.oid = "collation" where t.oid = base
  );
end
$$;
