-- Puts an explicit install's rule of retention in force, or with null removes the rule. It gives a warning, or null.
-- If stored records would be due at once, "if_due" says what to do: accept the rule, refuse the install, or defer, which
-- leaves the stored rule and notes this one for health. Call it under the install's lock.
create function @schema@.store_rule(wanted jsonb, if_due text)
returns text
language plpgsql
set jit = off
as $$
declare
  former jsonb := @schema@.rule_in_force();
  proposed jsonb := case when wanted is not null then @schema@.resolve_rule(wanted, former) end;
  is_same boolean := proposed - '{tables,lastTable}'::text[] is not distinct from former - '{tables,lastTable}'::text[]
    and coalesce(proposed -> 'tables', '{}') = (select coalesce(jsonb_object_agg(table_id, keep), '{}') from @schema@.table_keeps(former));
  due text;
  facts jsonb;
begin
  if exists (select from @schema@.unconfirmed_rule) then
    perform set_config('threadline.maintenance', 'DELETE', true);
    delete from @schema@.unconfirmed_rule where one;
    perform set_config('threadline.maintenance', '', true);
  end if;
  if is_same then
    return null;
  end if;

  if proposed is not null and if_due <> 'accept' then
    -- A server's boot should not wait for a count of years.
    due := @schema@.newly_due(proposed, former, case if_due when 'defer' then 100000 end);
  end if;
  if due is not null and if_due = 'defer' then
    insert into @schema@.unconfirmed_rule values (true, proposed, due);
    return format('The retention rule (%s) is not in force, because it would purge %s at once. If that is meant, run %s',
      @schema@.describe_rule(proposed), due, '"threadline install --yes"');
  elsif due is not null then
    raise exception 'Cannot install: the retention rule (%) would purge % at once. Nothing was changed. If that is meant, %',
      @schema@.describe_rule(proposed), due, 'add --yes to the command, or call install({ confirm: true }).' using errcode = 'TL006';
  end if;

  facts := @schema@.facts_of(-2);
  insert into @schema@.retention_rules (at, rule) values (clock_timestamp(), proposed);
  perform @schema@.log('threadline.retention.changed', concat(
    case when proposed is null then 'no rule' else @schema@.describe_rule(proposed) end,
    case when former is not null then ' (before: ' || @schema@.describe_rule(former) || ')' end
  ), '{}');
  perform @schema@.file_facts(-2, facts);
  return case when proposed is null then format(
    'The config has no "retention", so the stored rule (%s) is removed, and upkeep purges nothing', @schema@.describe_rule(former)
  ) end;
end
$$;
