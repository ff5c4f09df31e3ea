-- On a table with redaction, the present names of the columns that upkeep has found and left masked. One may have taken
-- the name of a known column since. "bound" has the columns as upkeep found them. A key stays the key of its name.
create function @schema@.masked_as_new(spec jsonb, bound jsonb, root oid)
returns text[]
language plpgsql stable
as $$
begin
  return array(
    select name from jsonb_array_elements(bound) c, @schema@.column_name(root, (c ->> 'number')::int) name
    where spec ? 'secrets' and not spec -> 'columns' ? (c ->> 'name') and not spec -> 'keys' -> 0 ? name
  );
end
$$;
