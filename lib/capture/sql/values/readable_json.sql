-- A stored row without the escapes of what text cannot hold. One of those makes -> fail on the whole row.
create function @schema@.readable_json(doc json)
returns json
language sql stable
as $$
  select case when strpos(doc::text, E'\\u') = 0 then doc
    else regexp_replace(doc::text, E'(\\\\\\\\)|\\\\u(0000|[dD][89a-fA-F]..)', E'\\1', 'g')::json end
$$;
