-- "columns" of a table's entry when no person has looked at its changes. Whatever is masked stays masked. Under a
-- policy with redaction, that is each column which the entry does not know. Under any other, it is each with a negative
-- number.
create function @schema@.known_columns(previous @schema@.tables, policy jsonb, root oid, clear text[])
returns jsonb
language plpgsql stable
as $$
declare
  b record;
  storable text[];
  withheld text[] := '{}';
begin
  if previous.policy is not null then
    storable := @schema@.storable_columns(@schema@.spec_of(previous), root);
    select * into b from @schema@.shape_bindings
    where table_id = previous.id and relid = root and stamp = @schema@.catalog_identity();
    withheld := @schema@.masked_as_new(@schema@.spec_of(previous), b.columns, root);
    -- A migration may drop the key's column in one statement, and give its name to another in the next.
    if storable is not null and b.columns is not null and @schema@.secrets_of(previous.policy) <> '{}' then
      storable := storable || array(
        select name from unnest(@schema@.text_array(previous.keys -> 0)) name
        where not b.columns @> jsonb_build_array(jsonb_build_object('name', name))
          and name not in (select @schema@.exposed(root, policy, clear))
          and name not in (select r.name from @schema@.renamed_secrets(previous, root) r)
      );
    end if;
  else
    withheld := array(
      select @schema@.exposed(root, policy, clear) from @schema@.stored_config where is_strict
      union select name from @schema@.hidden_in_kindred_tables(root) name where name <> all(clear)
    );
  end if;

  if @schema@.secrets_of(policy) = '{}' then
    return (
      select coalesce(jsonb_object_agg(name, case
        when name <> all(storable) and storable is not null or name = any(withheld) then -number else number
      end), '{}')
      from @schema@.columns_of(root)
    );
  end if;
  return (
    select coalesce(jsonb_object_agg(name, number), '{}') from @schema@.columns_of(root)
    where @schema@.redacts_whole(policy, name) or (name = any(storable) or storable is null) and name <> all(withheld)
  ) || (
    -- A renamed secret stays under its old name, so that the next explicit install asks about it.
    select coalesce(jsonb_object_agg(r.was, c.number), '{}')
    from @schema@.renamed_secrets(previous, root) r join @schema@.columns_of(root) c using (name)
  );
end
$$;
