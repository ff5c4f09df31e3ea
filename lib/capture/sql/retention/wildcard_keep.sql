-- What the most exact of a rule's wildcards says of a table's name. It is null if none matches.
create function @schema@.wildcard_keep(wildcards jsonb, name text)
returns jsonb
language sql immutable
as $$
  select coalesce(wildcards -> (@schema@.schema_in_name(name) || '.*'), wildcards -> '*')
$$;
