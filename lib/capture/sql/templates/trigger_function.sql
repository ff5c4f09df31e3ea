-- {{fingerprint}}
-- The trigger function of one table, as create_trigger_function writes it. It names the table's columns, so it is quick
-- and never serialises a redacted value. When the table is no longer as it was installed, record_row does the work.
#variable_conflict use_variable
declare
  moment timestamptz;
  old_values text;
  unused text;
  first bigint;
  jit text;
begin
  if tg_level = 'ROW' and {{is_as_installed}} then
    {{require_actor}}
    if tg_op = 'UPDATE' then
      {{skip_ignored}}
      {{add_old_values}}
      if coalesce(old_values, '') = '' then
        if not ({{update_matters}}) then
          return null;
        end if;
      end if;
      moment := @schema@.open_transaction_record();
      {{with_terms}}insert into @schema@.changes values (
        nextval('@schema@.change_ids'), moment, currval('@schema@.transaction_ids'), {{table_id}},
        'u', {{new_key}}, ('{' || coalesce(old_values, '') || '}')::json, {{new_row}}
      ){{add_terms}};
      if {{key_differs}} then
        insert into @schema@.former_keys select currval('@schema@.change_ids'), moment, {{table_id}}, {{old_key}}
        where {{new_key}} <> {{old_key}} collate "C";
      end if;
    elsif tg_op = 'INSERT' then
      moment := @schema@.open_transaction_record();
      {{with_terms}}insert into @schema@.changes values (
        nextval('@schema@.change_ids'), moment, currval('@schema@.transaction_ids'), {{table_id}},
        'i', {{new_key}}, null, {{new_row}}
      ){{add_terms}};
    else
      moment := @schema@.open_transaction_record();
      {{with_terms}}insert into @schema@.changes values (
        nextval('@schema@.change_ids'), moment, currval('@schema@.transaction_ids'), {{table_id}},
        'd', {{old_key}}, {{old_row}}, null
      ){{add_terms}};
    end if;

  elsif tg_level = 'STATEMENT' and tg_op = 'INSERT' then
    -- On any other table, the row trigger has fired.
    if tg_relid <> {{table_oid}}::oid or not exists (select from inserted) then
      return null;
    elsif not ({{is_as_installed}}) then
      execute format(
        'select %s.record_row($1, ''INSERT'', $2, false, null, row(inserted.*)::%s) from inserted',
        '@schema@', tg_relid::regclass
      ) using {{spec}}, tg_relid;
      return null;
    end if;
    {{require_actor}}
    moment := @schema@.open_transaction_record();
    -- The plan is kept, and one that was made for many rows would be compiled again for each few.
    jit := current_setting('jit');
    unused := set_config('jit', 'off', true);
    first := nextval('@schema@.change_ids');
    -- 32 rows share each microsecond. Indexes store a repeated value once, and a page reads past no more than that.
    {{with_terms}}insert into @schema@.changes
    select c.id, least(moment + (c.id - first) / 32 * interval '1 us', greatest(moment, clock_timestamp())),
      (select currval('@schema@.transaction_ids')), {{table_id}}, 'i', c.key, null, c.after
    from (select nextval('@schema@.change_ids') as id, {{bulk_key}} as key, {{bulk_row}} as after from inserted) c{{add_terms}};
    unused := set_config('jit', jit, true);
    perform @schema@.label_later_slots(
      moment, moment + (currval('@schema@.change_ids') - first) / 32 * interval '1 us'
    );

  elsif tg_op = 'TRUNCATE' then
    perform @schema@.record_truncate({{spec}}, tg_relid, tg_argv[1] = 'part');
  else
    perform @schema@.record_row({{spec}}, tg_op, tg_relid, tg_argv[1] = 'part', old, new);
  end if;
  return null;
end
