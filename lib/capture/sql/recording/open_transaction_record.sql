-- Gives the time, and makes sure that the transaction has its record and its labels for that time. The record's id
-- is then the sequence's current value. A new record starts whenever the context changes.
create function @schema@.open_transaction_record()
returns timestamptz
language plpgsql
as $$
declare
  setting text := current_setting('threadline.context', true);
  context jsonb := coalesce(nullif(setting, '')::jsonb, '{}');
  name text := @schema@.open_record_setting();
  marked text := current_setting(name, true);
  moment timestamptz := clock_timestamp();
  tx bigint;
begin
  -- PostgreSQL prepares each expression anew in each transaction that reaches it, so the usual way has few and small ones.
  if marked <> '' then
    if substr(marked, strpos(marked, '|')) = concat('|', currval('@schema@.transaction_ids'), '|', setting) then
      tx := currval('@schema@.transaction_ids');
      -- Not twice for one slot.
      if split_part(marked, '|', 1) = @schema@.slot_number(moment)::text then
        return moment;
      end if;
    end if;
  end if;
  if tx is null then
    -- PGlite's clock ticks in milliseconds. Waiting for a tick keeps transactions apart in time.
    if moment <= now() then
      for spin in 1..100000 loop
        moment := clock_timestamp();
        exit when moment > now();
      end loop;
    end if;
    -- A sealer waits for a missing id only while a transaction that had its xid by then still runs.
    tx := case when pg_current_xact_id() is not null then nextval('@schema@.transaction_ids') end;
    insert into @schema@.transactions values (
      tx, moment, context #>> '{actor,type}', context #>> '{actor,id}', context ->> 'requestId',
      context ->> 'correlationId', context ->> 'remoteIp', coalesce(nullif(context -> 'meta', 'null'), '{}'),
      context #>> '{action,name}', context #>> '{action,status}', context #>> '{action,reason}', session_user
    );
    if context -> 'action' ?| '{targets,details}' then
      perform @schema@.store_action_details(tx, context -> 'action');
    end if;
  end if;
  marked := set_config(coalesce(name, @schema@.draw_open_record_secret()),
    format('%s|%s|%s', @schema@.add_labels(tx, moment, context), tx, setting), true);
  return moment;
end
$$;
