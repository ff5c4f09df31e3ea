-- What is stored and due under the parts of a rule that are new or shorter, in words. It is null if nothing is. Each count
-- stops at "most", unless that is null.
create function @schema@.newly_due(rule jsonb, former jsonb, most bigint)
returns text
language plpgsql
set jit = off
as $$
declare
  all_keep float8 := @schema@.seconds_of(rule -> 'keep');
  former_keep float8 := @schema@.seconds_of(former -> 'keep');
  actions float8 := least(all_keep, @schema@.seconds_of(rule -> 'actions'));
  moment timestamptz := clock_timestamp();
  all_before timestamptz := '-infinity';
  actions_before timestamptz;
  ids int[];
  cutoffs timestamptz[];
  counts bigint[] := '{0,0,0}';
  words text[];
begin
  if all_keep < former_keep then
    all_before := moment - all_keep * interval '1 s';
  end if;
  actions_before := case when actions < least(former_keep, @schema@.seconds_of(former -> 'actions'))
    then moment - actions * interval '1 s' else all_before end;
  select array_agg(table_id), array_agg(moment - @schema@.seconds_of(n.keep) * interval '1 s') into ids, cutoffs
  from @schema@.table_keeps(rule) n left join @schema@.table_keeps(former) o using (table_id)
  where @schema@.seconds_of(n.keep) < least(former_keep, @schema@.seconds_of(o.keep));

  counts[1] := count(*) from (
    select from @schema@.changes where at < all_before
    union all select from unnest(ids, cutoffs) k(id, before), lateral (
      select from @schema@.changes where table_id = k.id and op = any('{i,u,d,t}') and at >= all_before and at < k.before offset 0
    ) c limit most
  ) due;
  counts[2] := count(*) from (
    select from @schema@.baselines where at < all_before
    union all select from unnest(ids, cutoffs) k(id, before), lateral (
      select from @schema@.baselines where table_id = k.id and at >= all_before and at < k.before offset 0
    ) b limit most
  ) due;
  counts[3] := count(*) from (
    select from @schema@.transactions t where at < actions_before and {{is_bare_action}} limit most
  ) due;
  words := array(
    select concat(case when n = most then 'at least ' end, to_char(n, 'FM999,999,999,999,999'), ' ', noun, case when n > 1 then 's' end)
    from unnest(counts, '{change,baseline record,action}'::text[]) with ordinality c(n, noun, place) where n > 0 order by place
  );
  return coalesce(nullif(array_to_string(words[:cardinality(words) - 1], ', '), '') || ' and ', '') || words[cardinality(words)];
end
$$;
