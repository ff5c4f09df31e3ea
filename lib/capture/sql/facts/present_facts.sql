-- Reads depend on the rows of "tables", "gaps", "purges", "purges_by_rule", "known_tables" and "shapes", and upkeep on those
-- of "retention_rules". So each change to one is filed as a fact under the action that made it. These are those rows, in a
-- form that a dump and restore keeps. What ties an entry to the live catalog is left out.
create function @schema@.present_facts()
returns table (kind text, id int, table_id int, body jsonb)
language sql stable
as $$
  select 'table', id, id, jsonb_build_object('names', names, 'keys', keys, 'keyTypes', key_types, 'policy', policy)
  from @schema@.tables
  union all
  select 'gap', id, table_id, jsonb_build_object(
    'table', table_id, 'since', @schema@.time_text(since), 'until', @schema@.time_text(until)
  ) from @schema@.gaps
  union all
  select 'purge', id, 0, jsonb_strip_nulls(jsonb_build_object(
    'before', @schema@.time_text(before), 'scope', scope, 'wholeTrail', case when scope is not null then p.id is not null end
  )) from @schema@.purges p full join @schema@.purges_by_rule using (id, before)
  union all
  select 'known', id, table_id, jsonb_build_object(
    'table', table_id, 'since', @schema@.time_text(since), 'at', @schema@.time_text(at),
    'reliesFrom', @schema@.time_text(relies_from), 'lastPurge', last_purge
  ) from @schema@.known_tables
  union all
  select 'shape', id, table_id, jsonb_build_object(
    'table', table_id, 'since', @schema@.time_text(since), 'at', @schema@.time_text(at), 'name', name, 'key', key,
    'policy', policy, 'columns', columns, 'lastColumn', last_column, 'followsExactly', follows_exactly, 'files', files
  ) from @schema@.shapes
  union all
  select 'rule', id, -2, jsonb_build_object('at', @schema@.time_text(at), 'rule', rule) from @schema@.retention_rules
$$;
