-- A time in ISO 8601 and UTC, whatever the session's settings.
create function @schema@.time_text(moment timestamptz)
returns text
language sql stable
as $$
  select coalesce(to_char(moment at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"'), moment::text)
$$;
