-- What storable_columns gave for a table with no redaction, for a write to one of its parts. An inheritance child may
-- have columns of its own. Under "strict" they are masked if they look like secrets, or are too new for the snapshot.
create function @schema@.with_child_columns(storable text[], spec jsonb, root oid, written oid)
returns text[]
language plpgsql stable
as $$
declare
  own text[] := array(
    select unnest(array_remove(@schema@.column_names(written), '')) except select unnest(@schema@.column_names(root))
  );
  hidden text[] := '{}';
begin
  if spec ? 'strict' and not own <@ @schema@.text_array(spec -> 'harmless') then
    hidden := @schema@.exposed_in_children(root)
      || array(select unnest(own) except select name from @schema@.columns_of(written));
  end if;
  if storable is null and not own && hidden then
    return null;
  end if;
  return coalesce(storable, @schema@.column_names(root)) || array(select unnest(own) except select unnest(hidden));
end
$$;
