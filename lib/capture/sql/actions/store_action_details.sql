-- Stores an action's targets and details. A target gets its table's full name, that table's id if it is captured, and
-- its key as the triggers would write it. A column that the table redacts is masked in the key and in the details.
create function @schema@.store_action_details(tx bigint, action jsonb)
returns void
language plpgsql
as $$
declare
  details jsonb := nullif(nullif(action -> 'details', 'null'), '{}');
  targets jsonb[];
  target jsonb;
  given text;
  root oid;
  head jsonb;
  hidden text[];
  all_hidden text[] := '{}';
  key jsonb;
  part record;
begin
  for i in 0..coalesce(jsonb_array_length(nullif(action -> 'targets', 'null')), 0) - 1 loop
    target := action -> 'targets' -> i;
    if target ->> 'table' is null then
      raise exception 'Expected each target in threadline.context to have a table' using errcode = 'invalid_parameter_value';
    elsif given is distinct from target ->> 'table' then
      given := target ->> 'table';
      select * into root, head, hidden from @schema@.target_table(given);
      if not hidden <@ all_hidden then
        all_hidden := all_hidden || hidden;
      end if;
    end if;

    key := null;
    for part in select k.key as name, k.value, a.atttypid as type, a.atttypmod as modifier
      from jsonb_each_text(nullif(target -> 'key', 'null')) k left join lateral (
        select * from pg_attribute where attrelid = root and attname = k.key::name and attnum > 0 offset 0
      ) a on true where k.value is not null
    loop
      key := coalesce(key, '{}') || jsonb_build_object(part.name, case
        when part.name = any(hidden) then '[REDACTED]'
        -- The usual keys need no cast.
        when part.type is null or part.type in ('text'::regtype, 'varchar'::regtype)
          or part.type in ('int4'::regtype, 'int8'::regtype) and part.value ~ '^[1-9][0-9]*$'
          or part.type = 'uuid'::regtype and part.value ~ '^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$' then part.value
        else @schema@.target_key_part(part.value, part.type, part.modifier)
      end);
    end loop;
    targets := targets || case when key is null then head else head || jsonb_build_object('key', key) end;
  end loop;

  if all_hidden <> '{}' then
    details := @schema@.mask_details(details, all_hidden);
  end if;
  if action ->> 'name' is not null and (targets is not null or details is not null) then
    insert into @schema@.action_details values (tx, to_jsonb(targets), details);
  end if;
end
$$;
