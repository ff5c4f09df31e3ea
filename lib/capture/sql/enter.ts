import { CONTEXT_SETTING } from '../../drivers/setting.js'
import { FIXED_FORMATS, labelBits, type Names, quote, SLOT, SQLSTATE, slotNumberOf, slotOf } from '../../store/names.js'

const CONTEXT = `current_setting('${CONTEXT_SETTING}', true)`

/** The tables and sequences that a write adds to. */
export const WRITTEN = ['changes', 'change_ids', 'former_keys', 'transactions', 'transaction_ids', 'label_sets']

/** Holds "slot|transaction id|context" once the transaction has its record. A savepoint rolls both back together. */
const markOf = ({ tag }: Names): string => `threadline.open_${tag}`

/** The id is read from the sequence, not from the mark, which any writer could point at somebody else's record. */
export const lastTransaction = ({ s }: Names): string => `currval(${quote(`${s}.transaction_ids`)})`

/** Statements that set `moment`, and call `enter` unless it has nothing to do. */
export const enterIfDue = (names: Names): string => `moment := clock_timestamp();
  if (case when current_setting('${markOf(names)}', true) <> '' then
    current_setting('${markOf(names)}') <> concat(${slotNumberOf('moment')}, '|', ${lastTransaction(names)}, '|', ${CONTEXT})
  end) is not false then
    moment := ${names.s}.enter();
  end if;`

/** What follows SELECT in a statement that files each stored transaction `t` under its labels. */
export const labelAgain = (s: string): string => `count(${s}.add_labels(t.id, slots.slot, jsonb_build_object(
      'actor', jsonb_build_object('type', t.actor_type, 'id', t.actor_id), 'requestId', t.request_id,
      'correlationId', t.correlation_id, 'meta', t.meta, 'action', jsonb_build_object('name', t.action)
    ))) from ${s}.transactions t, lateral (
      select ${slotOf('t.at')} union select ${slotOf('c.at')} from ${s}.changes c where c.transaction_id = t.id
    ) slots(slot)`

/** The record of the transaction that a trigger runs in, and its labels. */
export function enter(names: Names): string {
  const { s, schema } = names
  const mark = markOf(names)
  const packed = (text: string): string => `${labelBits(s, text)} | slot`
  return `
create function ${s}.label(value text) returns bigint language sql stable as $fn$
  select ('x' || left(encode(sha256(convert_to(value, 'UTF8')), 'hex'), 16))::bit(64)::bigint
$fn$;

-- PostgreSQL's own hash is far quicker. Given ASCII, it is the same in every encoding, so only a restore on a machine of
-- the other byte order changes it, which "repair" looks for.
create function ${s}.quick_label(value text) returns bigint language sql stable as $fn$
  select hashtextextended(encode(convert_to(value, 'UTF8'), 'escape') collate "C", 0)
$fn$;

-- Servers of format 5 read only "labels". So that they stay right during a rolling deploy, that table gets the entries
-- for a day after an upgrade. IMMUTABLE makes this one look-up a session.
create function ${s}.labels_until() returns timestamptz language plpgsql immutable as $fn$
begin
  return (select max(at) + '1 day' from ${s}.migrations where version <= 6 having max(at) > min(at));
end $fn$;

-- Files a transaction under each of its labels, in the slot of "moment".
create function ${s}.add_labels(tx bigint, moment timestamptz, context jsonb) returns bigint language plpgsql as $fn$
declare
  slot bigint := ${slotNumberOf('moment')};
  pairs jsonb := jsonb_path_query_array(context, '$.meta.keyvalue() ? (@.value != null)', '{}', true);
  texts text[] := array_remove(array[
    concat('actor:', context #>> '{actor,type}', ':', context #>> '{actor,id}'),
    'requestId:' || (context ->> 'requestId'),
    'correlationId:' || (context ->> 'correlationId'),
    'action:' || (context #>> '{action,name}')
  ], null);
begin
  for i in 0..jsonb_array_length(pairs) - 1 loop
    texts := texts || concat('meta:', pairs -> i ->> 'key', '=', pairs -> i ->> 'value');
  end loop;
  if moment < ${s}.labels_until() then
    insert into ${s}.labels select ${s}.label(value), ${slotOf('moment')}, tx from unnest(texts) value on conflict do nothing;
    return slot;
  end if;
  for i in 1..cardinality(texts) by 4 loop
    insert into ${s}.label_sets values (
      tx, ${[0, 1, 2, 3].map((offset) => packed(`texts[i + ${offset}]`)).join(',\n      ')}
    );
  end loop;
  return slot;
end $fn$;

-- Gives the time, and makes sure that the transaction has its record and its labels for that time. The record's id
-- is then the sequence's current value. A new record starts whenever the context changes.
create function ${s}.enter() returns timestamptz language plpgsql as $fn$
declare
  setting text := ${CONTEXT};
  context jsonb := coalesce(nullif(setting, ''), '{}');
  marked text := current_setting('${mark}', true);
  moment timestamptz := clock_timestamp();
  tx bigint;
begin
  if (case when marked <> '' then
    substr(marked, strpos(marked, '|')) = concat('|', ${lastTransaction(names)}, '|', setting)
  end) then
    tx := ${lastTransaction(names)};
    -- Not twice for one slot.
    if split_part(marked, '|', 1) = ${slotNumberOf('moment')}::text then
      return moment;
    end if;
  else
    -- PGlite's clock ticks in milliseconds. Waiting for a tick keeps transactions apart in time.
    if moment <= now() then
      for spin in 1..100000 loop
        moment := clock_timestamp();
        exit when moment > now();
      end loop;
    end if;
    -- A sealer waits for a missing id only while a transaction that had its xid by then still runs.
    tx := case when pg_current_xact_id() is not null then nextval(${quote(`${s}.transaction_ids`)}) end;
    insert into ${s}.transactions values (
      tx, moment, context #>> '{actor,type}', context #>> '{actor,id}', context ->> 'requestId',
      context ->> 'correlationId', context ->> 'remoteIp', coalesce(nullif(context -> 'meta', 'null'), '{}'),
      context #>> '{action,name}', context #>> '{action,status}', context #>> '{action,reason}', session_user
    );
  end if;
  marked := set_config('${mark}', concat(${s}.add_labels(tx, moment, context), '|', tx, '|', setting), true);
  return moment;
end $fn$;

-- After "enter" gave "first", for changes that have times up to "last".
create function ${s}.stay_until(first timestamptz, last timestamptz) returns void language plpgsql as $fn$
declare
  setting text := ${CONTEXT};
  tx bigint := ${lastTransaction(names)};
begin
  perform set_config('${mark}', concat(
    ${s}.add_labels(tx, slot, coalesce(nullif(setting, ''), '{}')::jsonb), '|', tx, '|', setting
  ), true) from generate_series(${slotOf('first')} + ${SLOT}, last, ${SLOT}) slot;
end $fn$;

-- A schema tool may drop the trail's tables and leave its triggers.
create function ${s}.require_trail() returns void language plpgsql stable as $fn$
begin
  if num_nulls(${WRITTEN.map((name) => `to_regclass(${quote(`${s}.${name}`)})`).join(', ')}) > 0 then
    raise exception 'The audit trail in schema "%" has lost tables, so this write cannot be recorded. Run trail.install() or "threadline install" to repair it.', ${quote(schema)}
      using errcode = 'undefined_table', hint = 'Keep your schema tool away from that schema.';
  end if;
end $fn$;

create function ${s}.require_actor(label text) returns void language plpgsql stable as $fn$
declare
  actor jsonb := nullif(${CONTEXT}, '')::jsonb -> 'actor';
begin
  if (actor ->> 'type' = 'anonymous' or actor ->> 'type' <> '' and actor ->> 'id' <> '') is not true then
    raise exception 'Table "%" requires an actor, and this write has none. Write through auditedPool in a request or withContext, or through trail.transaction, or set ${CONTEXT_SETTING} in the transaction.', label
      using errcode = '${SQLSTATE.noActor}';
  end if;
end $fn$;

-- Stores the current context and its action, whether or not any row changed.
create function ${s}.record_action() returns void language plpgsql security definer ${FIXED_FORMATS} as $fn$
begin
  perform ${s}.require_trail();
  perform ${s}.enter();
end $fn$;

-- Records one of the trail's own actions, under the caller's context.
create function ${s}.log(action text, reason text, meta jsonb) returns void language plpgsql as $fn$
declare
  setting text := coalesce(${CONTEXT}, '');
  context jsonb := coalesce(nullif(setting, ''), '{}');
begin
  perform set_config('${CONTEXT_SETTING}', (context || jsonb_build_object(
    'action', jsonb_build_object('name', action, 'status', 'ok', 'reason', reason),
    'meta', coalesce(context -> 'meta', '{}') || meta
  ))::text, true);
  perform ${s}.record_action();
  perform set_config('${CONTEXT_SETTING}', setting, true);
end $fn$;
`
}
