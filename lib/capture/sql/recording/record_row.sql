-- Records one row's change. It assumes nothing of the table, which may be changed, restored or a copy.
create function @schema@.record_row(spec jsonb, op text, written oid, is_part boolean, old_r anyelement,
  new_r anyelement)
returns void
language plpgsql
set search_path = pg_catalog, pg_temp
set timezone = 'UTC'
set datestyle = 'ISO, YMD'
set intervalstyle = 'postgres'
set extra_float_digits = 1
set bytea_output = 'hex'
as $$
declare
  policy jsonb := spec -> 'policy';
  root oid;
  storable text[];
  old_row json;
  new_row json;
  old_values json;
  matters boolean;
  careful boolean;
  key_columns text[];
  old_key text;
  new_key text;
  drift text;
  moment timestamptz;
begin
  perform @schema@.require_trail();
  root := @schema@.captured_table_of_write(spec, written, is_part);
  if root is null then
    return;
  elsif policy ? 'requireActor' then
    perform @schema@.require_actor(@schema@.table_name(root));
  end if;
  -- It compares stored bytes, so it needs no equality operator.
  if op = 'UPDATE' and record_image_eq(old_r, new_r) then
    return;
  end if;

  if spec ? 'secrets' or policy ? 'digest' then
    spec := @schema@.with_key_in_clear(spec, root);
    policy := spec -> 'policy';
  end if;
  storable := case when spec ?| '{secrets,withholds}' then @schema@.storable_columns(spec, root) end;
  if written <> root and spec ? 'withholds' and pg_partition_root(written) is null then
    storable := @schema@.with_child_columns(storable, spec, root, written);
  end if;
  -- Above 8000 bytes, a row with redaction is worth the slower way that never serialises a redacted value.
  careful := policy ? 'digest' or storable is not null and (
    policy @? 'strict $.mask[*] ? (@.type() == "array")' or policy @? 'strict $.exclude[*] ? (@.type() == "array")'
    or greatest(pg_column_size(old_r), pg_column_size(new_r)) > 8000
  );
  if not careful and current_setting('server_version_num')::int >= 180000 then
    careful := exists (select from pg_attribute where attrelid = written and attgenerated = 'v');
  end if;
  if not careful then
    old_row := @schema@.json_if_exact(old_r);
    new_row := @schema@.json_if_exact(new_r);
    careful := op <> 'INSERT' and old_row is null or op <> 'DELETE' and new_row is null;
  end if;

  if careful then
    execute (
      select format('select case when $3 <> ''INSERT'' then %s end, case when $3 <> ''DELETE'' then %s end,
        case when $3 = ''UPDATE'' then %s end, $3 <> ''UPDATE'' or %s', was.whole, becomes.whole, was.changed,
          was.matters)
      from @schema@.row_sql(spec, storable, written, '($1)', '($2)') was,
        @schema@.row_sql(spec, storable, written, '($2)', '($1)') becomes
    ) into old_row, new_row, old_values, matters using old_r, new_r, op;
  else
    if op = 'UPDATE' then
      select json_object_agg(name, was), bool_or(not policy -> 'ignore' ? name) is true into old_values, matters
      from rows from (json_each(old_row), json_each(new_row)) c(name, was, same_name, becomes)
      where was::text <> becomes::text;
    end if;
    if storable is not null then
      old_row := @schema@.redact_columns(old_row, storable, policy -> 'exclude');
      new_row := @schema@.redact_columns(new_row, storable, policy -> 'exclude');
      old_values := @schema@.redact_columns(old_values, storable, policy -> 'exclude');
    end if;
  end if;
  if not matters then
    return;
  end if;

  if root = (spec #>> '{layout,relid}')::oid then
    drift := spec ->> 'drift';
  elsif spec #>> '{layout,stamp}' = @schema@.catalog_identity() then
    drift := @schema@.layout_drift(spec -> 'layout', root) ->> 'drift';
  end if;
  key_columns := @schema@.text_array(spec -> 'keys' -> 0);
  for i in 1..cardinality(key_columns) loop
    -- The key's column may have been renamed, and another may have taken its name.
    if coalesce(new_row, old_row) -> key_columns[i] is null
      or @schema@.column_name(root, abs((spec -> 'columns' ->> key_columns[i])::int)) <> key_columns[i]
    then
      key_columns := @schema@.key_columns(spec, root);
      exit;
    end if;
  end loop;
  if not key_columns <@ storable then
    key_columns := null;
  end if;
  new_key := case when new_row is not null then coalesce(@schema@.key_of(new_row, key_columns), chr(1)) end;
  old_key := case when old_row is not null then coalesce(@schema@.key_of(old_row, key_columns), chr(1)) end;

  moment := @schema@.open_transaction_record();
  insert into @schema@.changes values (
    nextval('@schema@.change_ids'), moment, currval('@schema@.transaction_ids'), (spec ->> 'id')::int,
    lower(left(op, 1))::"char", coalesce(new_key, old_key),
    case when op = 'DELETE' then @schema@.with_drift_note(old_row, drift) else old_values end,
    @schema@.with_drift_note(new_row, drift)
  );
  if policy ?| '{title,tenant}' then
    insert into @schema@.record_terms
    select currval('@schema@.change_ids'), moment, currval('@schema@.transaction_ids'), tenant, (spec ->> 'id')::int,
      hashtext(coalesce(new_key, old_key) collate "C"), words
    from @schema@.terms_of(
      case when op = 'DELETE' then old_row else old_values end, new_row,
      @schema@.names_under_drift(spec, 'title', drift), (@schema@.names_under_drift(spec, 'tenant', drift))[1]
    );
  end if;
  if old_key <> new_key then
    insert into @schema@.former_keys values (currval('@schema@.change_ids'), moment, (spec ->> 'id')::int, old_key);
  end if;
end
$$;
