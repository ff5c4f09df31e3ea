-- On a table with redaction, the columns that need not be masked whole: those that the last install knew, less any name
-- that a secret has taken since. Where a secret cannot be followed, it may be anywhere, and only the key is left.
-- On any other table, all but the withheld columns, or null if there are none of those.
create function @schema@.storable_columns(spec jsonb, root oid)
returns text[]
language plpgsql stable
as $$
declare
  known text[] := spec ->> 'known';
  same boolean := root = (spec ->> 'relid')::oid;
  numbered boolean := same and spec ->> 'stamp' = @schema@.catalog_identity();
  -- pg_upgrade changes the stamp, and keeps the holes.
  holes boolean := numbered or same and @schema@.column_name(root, (spec ->> 'hole')::int) = '';
  key text[] := @schema@.text_array(spec -> 'keys' -> 0);
  secret jsonb;
  name text;
  moved boolean := false;
  withheld text[];
begin
  if not spec ? 'secrets' then
    withheld := case
      when spec ? 'withheld' and root = (spec #>> '{layout,relid}')::oid then @schema@.text_array(spec -> 'withheld')
      when spec ? 'withholds' then (@schema@.withheld_columns(spec, root)).names
    end;
    return case when withheld && @schema@.column_names(root) then
      array(select live from unnest(@schema@.column_names(root)) live where live <> all(withheld))
    end;
  end if;

  -- With no numbers to go by, a column that has shifted may have taken a secret's position, and its name too.
  if not numbered then
    moved := exists (
      select from unnest(@schema@.column_names(root)) with ordinality c(live, position)
      where (spec -> case when holes then 'columns' else 'places' end ->> live)::int <> position
    );
  end if;
  for i in 0..coalesce(jsonb_array_length(spec -> 'secrets'), 0) - 1 loop
    secret := spec -> 'secrets' -> i;
    name := @schema@.column_name(root, (secret ->> case when holes then 1 else 2 end)::int);
    continue when name = secret ->> 0;
    moved := moved or not numbered and name is distinct from '';
    known := array_remove(array_remove(known, name), secret ->> 0);
  end loop;
  if moved and known is not null then
    return case when key = @schema@.primary_key(root) and key <@ known then key else '{}' end;
  elsif numbered and known is not null then
    foreach name in array key loop
      -- A migration that nobody has looked at may have made a key of a column that is masked.
      continue when @schema@.redacts_whole(spec -> 'policy', name) or not spec -> 'columns' ? name;
      known := known || @schema@.column_name(root, (spec -> 'columns' ->> name)::int);
    end loop;
  end if;
  return known;
end
$$;
