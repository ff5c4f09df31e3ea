-- Writes a table's own trigger function, capture_<id>, from templates/trigger_function.sql.
-- "present" is what present_shape gives.
create function @schema@.create_trigger_function(t @schema@.tables, root oid, present jsonb)
returns void
language plpgsql
as $$
declare
  spec jsonb := @schema@.spec_of(t);
  key_columns text[] := @schema@.text_array(t.keys -> 0);
  storable text[] := case when spec ?| '{secrets,withholds}' then @schema@.storable_columns(spec, root) end;
  was record := @schema@.row_pieces(spec, storable, root, 'old', 'new');
  becomes record := @schema@.row_pieces(spec, storable, root, 'new', 'old');
  bulk record := @schema@.row_pieces(spec, storable, root, 'inserted', 'inserted');
  is_as_installed text := 'false';
  settings text := 'set search_path = pg_catalog, pg_temp';
  layout jsonb := jsonb_build_object(
    'relid', root,
    'stamp', present #> '{binding,stamp}',
    'lastId', present #> '{binding,last_id}',
    'lastNumber', present #> '{binding,last_number}',
    'columns', array(
      select jsonb_build_object('id', c -> 'id', 'number', c -> 'number', 'name', c -> 'name', 'typeId', c -> 'typeId')
      from jsonb_array_elements(present #> '{binding,columns}') c
    )
  );
  body text;
begin
  -- A table that this install does not list may have moved on from its spec.
  if @schema@.table_name(root) = t.names[1] and key_columns = @schema@.key_columns(spec, root)
    and (key_columns <@ storable) is not false
  then
    is_as_installed := format(
      '(tg_relid = %1$s::oid%2$s) and %3$s.layout_is_unchanged(%4$L, %1$L::regclass, %5$s)',
      root,
      (
        select format(' or pg_partition_root(tg_relid) is not distinct from %s::oid', root)
        from pg_class where oid = root and relkind = 'p'
      ),
      '@schema@',
      @schema@.table_layout(root),
      (select string_agg(format('%L::regclass', written::oid), ', ') from unnest(@schema@.written_tables()) written)
    );
  end if;

  body := @schema@.trigger_function_body(jsonb_build_object(
    'fingerprint', @schema@.trigger_function_fingerprint(t, root),
    'table_id', t.id,
    'table_oid', root,
    -- unregistered_entries finds the spec by the last of these quotes.
    'spec', format(
      '(%1$s.layout_drift(%2$L, %3$L::regclass) || %1$s.with_withheld($spec$%4$s$spec$, %3$L::regclass))',
      '@schema@', layout, root, replace((spec || jsonb_build_object('layout', layout))::text, '$', chr(92) || 'u0024')
    ),
    'is_as_installed', is_as_installed,
    'require_actor', case when t.policy ? 'requireActor' then
      format('perform %s.require_actor(%L);', '@schema@', t.names[1])
    end,
    'skip_ignored', case when t.policy -> 'ignore' <> '[]' then
      format('if not (%s) then return null; end if;', was.matters)
    end,
    'with_terms', case when t.policy ?| '{title,tenant}' then 'with c as (' end,
    'add_terms', case when t.policy ?| '{title,tenant}' then format(
      ' returning *) insert into %1$s.record_terms select id, at, transaction_id, terms.tenant, table_id, '
      'hashtext(c.key), terms.words from c, %1$s.terms_of(before, after, %2$L, %3$L) terms',
      '@schema@', @schema@.text_array(t.policy -> 'title'), t.policy -> 'tenant' ->> 0
    ) end,
    'update_matters', was.matters,
    -- Each is a statement, so that a transaction prepares only those of the columns that it changes.
    'add_old_values', (
      select string_agg(format('if (%s) then old_values := concat_ws('','', old_values, %s); end if;', test, member), e'\n      ')
      from unnest(was.differences, was.members) m(test, member)
    ),
    'key_differs', was.key_differs,
    'old_key', was.key,
    'old_row', was.whole,
    'new_key', becomes.key,
    'new_row', becomes.whole,
    'bulk_key', bulk.key,
    'bulk_row', bulk.whole
  ));

  if was.settings is not null then
    settings := settings || ' set timezone = ''UTC''';
  end if;
  if was.settings = 'all' then
    settings := settings || ' set datestyle = ''ISO, YMD'' set intervalstyle = ''postgres'''
      || ' set extra_float_digits = 1 set bytea_output = ''hex''';
  end if;
  execute format(
    'create or replace function %s.capture_%s() returns trigger language plpgsql security definer %s as %L',
    '@schema@', t.id, settings, body
  );
  execute format('revoke execute on function %s.capture_%s from public', '@schema@', t.id);
  perform @schema@.give_to_trail_owner('function', @schema@.trigger_function_of(t.id)::regproc::text);
end
$$;
