-- Whether a column's values may have been changed by ALTER TABLE since the last install. The catalog cannot show a USING
-- clause, so that is any retype that may have rewritten the table, even one to the same type.
-- "is_rewritten" is null after a restore or a swap. "is_explained" says that another column can account for a rewrite.
create function @schema@.was_retyped(was jsonb, becomes jsonb, is_rewritten boolean, is_explained boolean)
returns boolean
language sql immutable
as $$
  select case
    when was -> 'fields' <> becomes -> 'fields' then true
    -- In a session on UTC, a timestamp gains or loses its zone with no rewrite.
    when was -> 'type' <> becomes -> 'type' then is_rewritten is not false
      or (was ->> 'type' like '%with time zone') <> (becomes ->> 'type' like '%with time zone')
    -- A retype makes the column's default anew.
    when was -> 'xmin' = becomes -> 'xmin' or was -> 'defaultId' = becomes -> 'defaultId' then false
    else is_rewritten and was ? 'xmin' and (was -> 'traits' = becomes -> 'traits' or not is_explained)
  end is true
$$;
