-- Gives the time, and makes sure that the transaction has its record and its labels for that time. The record's id
-- is then the sequence's current value. A new record starts whenever the context changes.
--
-- Every row calls this. PostgreSQL prepares each expression anew in each transaction that reaches it, which costs more than
-- running it, so the usual ways have few and small ones.
create function @schema@.open_transaction_record()
returns timestamptz
language plpgsql
as $$
declare
  name text := coalesce(@schema@.open_record_setting(), @schema@.draw_open_record_secret());
  marked text := current_setting(name, true);
  moment timestamptz := clock_timestamp();
  setting text;
  context jsonb;
  actor_type text;
  meta jsonb;
  action jsonb;
  action_name text;
  action_status text;
  action_reason text;
  tx bigint;
  slot bigint;
  keys text[];
begin
  if marked <> '' then
    -- The record's id is compared with the sequence, which a rollback to a savepoint leaves at a record that is gone.
    if marked = concat_ws(
      '|', @schema@.slot_number(moment), currval('@schema@.transaction_ids'), coalesce(current_setting('threadline.context', true), '')
    ) then
      return moment;
    elsif substr(marked, strpos(marked, '|'))
      = concat('|', currval('@schema@.transaction_ids'), '|', current_setting('threadline.context', true))
    then
      tx := currval('@schema@.transaction_ids');
    end if;
  end if;

  setting := coalesce(current_setting('threadline.context', true), '');
  context := coalesce(nullif(setting, '')::jsonb, '{}');
  actor_type := context #>> '{actor,type}';
  meta := coalesce(nullif(context -> 'meta', 'null'), '{}');
  if tx is null then
    -- PGlite's clock ticks in milliseconds. Waiting for a tick keeps transactions apart in time.
    if moment <= now() then
      for spin in 1..100000 loop
        moment := clock_timestamp();
        exit when moment > now();
      end loop;
    end if;
    action := context -> 'action';
    if action is not null then
      action_name := action ->> 'name';
      action_status := action ->> 'status';
      action_reason := action ->> 'reason';
    end if;
    -- A sealer waits for a missing id only while a transaction that had its xid by then still runs.
    tx := case when pg_current_xact_id() is not null then nextval('@schema@.transaction_ids') end;
    insert into @schema@.transactions values (
      tx, moment, actor_type, context #>> '{actor,id}', context ->> 'requestId', context ->> 'correlationId',
      context ->> 'remoteIp', meta, action_name, action_status, action_reason, session_user
    );
    if action ?| '{targets,details}' then
      perform @schema@.store_action_details(tx, action);
    end if;
  end if;

  -- See remember_traits. The keys that the session knows also spare listing those of this meta.
  slot := @schema@.slot_number(moment);
  if current_setting(@schema@.trait_setting(name, 'last'), true) = @schema@.trait_stamp(slot, tx, actor_type) then
    keys := current_setting(@schema@.trait_setting(name, 'keys'), true)::text[];
  end if;
  if (meta @> '{}' and meta - keys = '{}') is not true then
    keys := @schema@.remember_traits(name, tx, moment, context);
  end if;
  marked := set_config(name, concat_ws('|', @schema@.store_labels(tx, moment, slot, context, keys), tx, setting), true);
  return moment;
end
$$;
