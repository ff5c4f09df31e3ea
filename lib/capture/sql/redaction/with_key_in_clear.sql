-- A spec without the rules for a name that a key column has taken since the last install. They were meant for another
-- column, and would leave each change with no key. Where the key cannot be followed by its number, they stay.
create function @schema@.with_key_in_clear(spec jsonb, root oid)
returns jsonb
language plpgsql stable
as $$
declare
  installed text;
  name text;
  rule text;
begin
  if (root = (spec ->> 'relid')::oid and spec ->> 'stamp' = @schema@.catalog_identity()) is not true then
    return spec;
  end if;
  foreach installed in array @schema@.text_array(spec -> 'keys' -> 0) loop
    name := @schema@.column_name(root, abs((spec -> 'columns' ->> installed)::int));
    continue when name = installed or not spec -> 'columns' ? name or name is null;
    foreach rule in array '{exclude,mask,digest}'::text[] loop
      continue when not spec -> 'policy' ? rule;
      spec := jsonb_set(spec, array['policy', rule], to_jsonb(array(
        select entry from jsonb_array_elements(spec -> 'policy' -> rule) entry where @schema@.rule_column(entry) <> name
      )));
    end loop;
  end loop;
  return spec;
end
$$;
