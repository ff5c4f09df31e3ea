-- Whether a column's values may have been changed by ALTER TABLE since the last install. The catalog cannot show a USING
-- clause, so that is any retype that may have rewritten the table, even one to the same type.
-- "is_rewritten" is null after a restore or a swap. "is_explained" says that another column can account for a rewrite.
create function @schema@.was_retyped(was jsonb, becomes jsonb, is_rewritten boolean, is_explained boolean)
returns boolean
language sql stable
as $$
  select case
    when was -> 'fields' <> becomes -> 'fields' then true
    -- Some values change with no rewrite, as when a timestamp gains its zone in a session on UTC.
    when was -> 'type' <> becomes -> 'type' then is_rewritten is not false
      or not @schema@.is_binary_coercible((was ->> 'typeId')::oid, (becomes ->> 'typeId')::oid)
    -- A retype makes the column's default anew.
    when was -> 'xmin' = becomes -> 'xmin' or was -> 'defaultId' = becomes -> 'defaultId' then false
    when becomes ? 'version' then is_rewritten and was ? 'xmin' and was -> 'version' is distinct from becomes -> 'version'
      and (not is_explained or was ? 'defaultId' and becomes ? 'defaultId')
    else is_rewritten and was ? 'xmin' and (was -> 'traits' = becomes -> 'traits' or not is_explained)
  end is true
$$;
