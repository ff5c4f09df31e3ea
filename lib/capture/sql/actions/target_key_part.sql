-- "key_part" for a target. It runs with the rights of the trail's owner, on any table that a writer names. So it casts only
-- to types that are built in or come from an extension: a domain's checks, or the casts of an enum, may be anyone's code.
create function @schema@.target_key_part(value text, type oid, modifier int)
returns text
language plpgsql stable
as $$
declare
  t record;
begin
  if type >= 16384 then
    select typtype, typbasetype, typtypmod, typelem into t from pg_type where oid = type;
    if t.typtype = 'd' then
      return @schema@.target_key_part(value, t.typbasetype, t.typtypmod);
    elsif t.typtype <> 'b' or t.typelem <> 0 then
      return value;
    end if;
  -- For a date, pg makes a Date at local midnight. In UTC that may be the day before, which is another row.
  elsif type = 'date'::regtype and value ~ 'T(?!00:00:00)[0-9:]{8}[.][0-9]{3}Z$' then
    return value;
  end if;
  return @schema@.key_part(value, format_type(type, modifier));
end
$$;
