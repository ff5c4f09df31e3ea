-- The key columns as they are called now, or null when they are gone.
create function @schema@.key_columns(spec jsonb, root oid)
returns text[]
language plpgsql stable
as $$
declare
  installed text[] := @schema@.text_array(spec -> 'keys' -> 0);
  numbered boolean := spec ->> 'stamp' = @schema@.catalog_identity();
  renamed text[] := '{}';
  name text;
begin
  if numbered and root = (spec ->> 'relid')::oid then
    foreach name in array installed loop
      -- A new column that has the name of a dropped one counts as the same key.
      renamed := renamed || coalesce(
        nullif(@schema@.column_name(root, abs((spec -> 'columns' ->> name)::int)), ''),
        case when name = any(@schema@.column_names(root)) then name else '' end
      );
    end loop;
    return case when '' <> all(renamed) then renamed end;
  elsif installed <@ @schema@.column_names(root) then
    return installed;
  end if;
  -- After a restore or a swap there are no numbers to go by. A primary key of the same size, with no column that was
  -- known as something else, is taken for the same one.
  renamed := @schema@.primary_key(root);
  return case when spec -> 'policy' -> 'key' = '[]' and cardinality(renamed) = cardinality(installed)
    and not ((spec -> 'columns') - installed) ?| renamed then renamed end;
end
$$;
