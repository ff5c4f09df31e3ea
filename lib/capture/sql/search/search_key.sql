-- The hash that an index of the policy "search" has for a value. Indexes hold its results, so it must never give
-- others. Under "C", only ASCII letters are lowered.
create function @schema@.search_key(doc json, name text)
returns int
language plpgsql immutable strict parallel safe
set search_path = pg_catalog, pg_temp
as $$
begin
  -- A json column may hold escapes of what text cannot, and one of those makes ->> fail on the whole row.
  return hashtext(lower(((case when strpos(doc::text, E'\\u') = 0 then doc
  else regexp_replace(doc::text, E'(\\\\\\\\)|\\\\u(0000|[dD][89a-fA-F]..)', E'\\1',
    'g')::json end) ->> name) collate "C"));
end
$$;
