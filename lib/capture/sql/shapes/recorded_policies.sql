-- The changes of policy that formats before 9 left on record, with the policy on either side where that is known.
create function @schema@.recorded_policies()
returns table (table_id int, at timestamptz, name text, before jsonb, after jsonb)
language sql stable
as $$
  with actions as materialized (
    select distinct t.id, t.at, t.meta ->> 'table' as name, t.action_reason as reason
    from unnest('{installed,changed,repaired}'::text[]) event, concat('action:threadline.capture.', event) label,
      @schema@.label_bits(label) low, lateral (select low | ((1::bigint << 36) - 1)) top(high), lateral (
        select transaction_id from @schema@.labels l where l.label = @schema@.label(label.label)
        union all select transaction_id from @schema@.label_sets where a between low and high
        union all select transaction_id from @schema@.label_sets where b between low and high
        union all select transaction_id from @schema@.label_sets where c between low and high
        union all select transaction_id from @schema@.label_sets where d between low and high
      ) l, lateral (select * from @schema@.transactions where id = l.transaction_id offset 0) t
    where t.action = 'threadline.capture.' || event
  ), own as (
    -- Once a table has a newer name, an action under an older one is about another table.
    select n.table_id, a.*, n.age = min(n.age) over (partition by n.table_id order by a.at) as is_own
    from actions a join (
      select id as table_id, name, age from @schema@.tables, unnest(names) with ordinality u(name, age)
    ) n using (name)
  )
  select own.table_id, at, name,
    (select nullif(was::jsonb -> 'policy', 'null') from @schema@.facts f
      where f.transaction_id = own.id and kind = 'table' and f.id = own.table_id),
    @schema@.policy_in(substr(reason, length(name) + 2))
  from own where is_own
  union all select table_id, at, null, policy, null from @schema@.lapsed_policies
$$;
