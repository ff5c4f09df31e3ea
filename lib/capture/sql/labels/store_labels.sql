-- Files a transaction under each of its labels, in the slot of "moment", whose number it is given and gives back. "keys"
-- include all those of its meta. Each operator costs a transaction more to prepare than to run, so loops do the repeating.
create function @schema@.store_labels(tx bigint, moment timestamptz, slot bigint, context jsonb, keys text[])
returns bigint
language plpgsql
as $$
declare
  texts text[] := array[
    'actor:' || coalesce(context #>> '{actor,type}', '') || ':' || coalesce(context #>> '{actor,id}', ''),
    'requestId:' || (context ->> 'requestId'),
    'correlationId:' || (context ->> 'correlationId')
  ];
  item text;
  entries bigint[];
begin
  if context ? 'action' then
    texts := texts || @schema@.action_labels(
      tx, context #>> '{action,name}', context #>> '{action,status}', context -> 'action' ? 'targets'
    );
  end if;
  foreach item in array keys loop
    texts := texts || ('meta:' || item || '=' || (context -> 'meta' ->> item));
  end loop;
  if moment < @schema@.labels_until() then
    insert into @schema@.labels select @schema@.label(value), @schema@.slot_start(moment), tx
    from unnest(texts) value where value is not null on conflict do nothing;
    return slot;
  end if;
  foreach item in array array_remove(texts, null) loop
    entries := entries || (@schema@.label_bits(item) | slot);
  end loop;
  loop
    insert into @schema@.label_sets values (tx, entries[1], entries[2], entries[3], entries[4]);
    exit when entries[5] is null;
    entries := entries[5:];
  end loop;
  return slot;
end
$$;
