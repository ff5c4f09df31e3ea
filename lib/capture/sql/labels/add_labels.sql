-- Files a transaction under each of its labels, in the slot of "moment".
create function @schema@.add_labels(tx bigint, moment timestamptz, context jsonb)
returns bigint
language plpgsql
as $$
declare
  slot bigint := @schema@.slot_number(moment);
  pairs jsonb := jsonb_path_query_array(context, '$.meta.keyvalue() ? (@.value != null)', '{}', true);
  texts text[] := array_remove(array[
    concat('actor:', context #>> '{actor,type}', ':', context #>> '{actor,id}'),
    'requestId:' || (context ->> 'requestId'),
    'correlationId:' || (context ->> 'correlationId')
  ], null);
begin
  if context ? 'action' then
    texts := texts || @schema@.action_labels(
      tx, context #>> '{action,name}', context #>> '{action,status}', context -> 'action' ? 'targets'
    );
  end if;
  for i in 0..jsonb_array_length(pairs) - 1 loop
    texts := texts || concat('meta:', pairs -> i ->> 'key', '=', pairs -> i ->> 'value');
  end loop;
  if moment < @schema@.labels_until() then
    insert into @schema@.labels select @schema@.label(value), @schema@.slot_start(moment), tx
    from unnest(texts) value on conflict do nothing;
    return slot;
  end if;
  for i in 1..cardinality(texts) by 4 loop
    insert into @schema@.label_sets values (
      tx, @schema@.label_bits(texts[i + 0]) | slot,
      @schema@.label_bits(texts[i + 1]) | slot,
      @schema@.label_bits(texts[i + 2]) | slot,
      @schema@.label_bits(texts[i + 3]) | slot
    );
  end loop;
  return slot;
end
$$;
