-- What is stored for a column in "digest".
create function @schema@.digest(value bytea)
returns text
language sql immutable
as $$
  select 'sha256:' || encode(sha256(value), 'hex')
$$;
