-- The first "tenant" among some wildcards' policies that a table has a column for, as a part of its policy. Like a
-- wildcard's redaction it holds for a table with an entry of its own too, whose rows would otherwise go by who wrote them.
create function @schema@.wildcard_tenant(root oid, wildcards jsonb)
returns jsonb
language sql stable
as $$
  select coalesce((
    select jsonb_build_object('tenant', jsonb_build_array(name))
    from jsonb_path_query(wildcards, '$[*].tenant[*]') name
    where name #>> '{}' = any(@schema@.column_names(root)) limit 1
  ), '{}')
$$;
