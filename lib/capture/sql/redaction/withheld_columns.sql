-- On a table with no redaction, the columns that are masked until an explicit install: those that upkeep has found so,
-- and under "strict" any that is new and looks like a secret. One that the snapshot does not show yet may be either.
create function @schema@.withheld_columns(spec jsonb, root oid, out names text[], out is_sure boolean)
language plpgsql stable
as $$
declare
  numbered boolean := root = (spec ->> 'relid')::oid and spec ->> 'stamp' = @schema@.catalog_identity();
  unknown text[];
begin
  names := array(
    select unnest(array[key, case when numbered then @schema@.column_name(root, -value::int) end])
    from jsonb_each_text(spec -> 'columns') where value::int < 0
  );
  names := array_remove(names, null);
  is_sure := true;
  -- With no numbers to go by, one that is gone may be any column that is not known.
  if not numbered and not names <@ @schema@.column_names(root) then
    names := names || array(
      select name from unnest(@schema@.column_names(root)) name where name <> '' and not spec -> 'columns' ? name
    );
  end if;
  unknown := array(
    select name from unnest(@schema@.column_names(root)) name
    where spec ? 'strict' and name <> '' and not spec -> 'columns' ? name
  );
  if unknown <> '{}' then
    select names || array_agg(name) filter (where c.is_secret is not false), bool_and(c.is_secret is not null)
    into names, is_sure
    from unnest(unknown) name left join (select * from @schema@.classify_columns(root) where number > 0) c using (name);
  end if;
end
$$;
