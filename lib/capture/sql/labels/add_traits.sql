-- Makes sure that the index of traits has those of a transaction, for the minute of "moment".
create function @schema@.add_traits(tx bigint, moment timestamptz, context jsonb)
returns void
language plpgsql
set enable_seqscan = off
set jit = off
set plan_cache_mode = force_generic_plan
as $$
declare
  minute timestamptz := @schema@.trait_span(moment);
begin
  insert into @schema@.context_traits select hash, minute, tx from (
    select @schema@.label(trait) from @schema@.traits_of(context #>> '{actor,type}', context -> 'meta') trait offset 0
  ) traits(hash)
  -- To read the table would make serializable writers conflict.
  where current_setting('transaction_isolation') = 'serializable' or not exists (
    select from @schema@.context_traits
    where label = hash and span = minute and transaction_id between tx & -256 and tx | 255 offset 0
  ) on conflict do nothing;
  -- A prepared transaction leaves its settings behind even if it is rolled back, so its session must not count on these.
  if found and current_setting('max_prepared_transactions') <> '0' then
    perform set_config(@schema@.trait_setting(name, 'unsure'), 'on', true) from @schema@.open_record_setting() name where name <> '';
  end if;
end
$$;
