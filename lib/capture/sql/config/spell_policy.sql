-- A policy with its columns spelled as the table has them. A redaction takes every column that it may mean. Any other
-- name that is unclear stays as it is, for policy_faults to refuse.
create function @schema@.spell_policy(root oid, policy jsonb)
returns jsonb
language plpgsql stable
as $$
declare
  rule text;
  written jsonb := policy;
begin
  if not policy @? '$.*[*] ? (@.type() == "string")' or not exists (
    select from jsonb_path_query(policy, '$.*[*] ? (@.type() == "string")') entry,
      lateral (select entry #>> '{}') g(given), @schema@.family_columns(root) c
    where c.name <> given and (@schema@.folded_name(c.name) = @schema@.folded_name(given) or octet_length(given) > 63)
  ) then
    return policy;
  end if;
  for rule in select key from jsonb_each(policy) where jsonb_typeof(value) = 'array' and key <> 'actors' loop
    policy := policy || jsonb_build_object(rule, array(
      select spelled from jsonb_array_elements(policy -> rule) with ordinality e(entry, place),
        @schema@.columns_meant(root, @schema@.rule_column(entry)) meant,
        unnest(case when cardinality(meant) = 1 or cardinality(meant) > 1 and rule in ('exclude', 'mask') then meant
          else array[@schema@.rule_column(entry)] end) name,
        lateral (select case jsonb_typeof(entry) when 'array' then jsonb_set(entry, '{0}', to_jsonb(name))
          else to_jsonb(name) end) s(spelled)
      group by spelled order by min(place), spelled::text collate "C"
    ));
  end loop;
  -- Two spellings may have put one column in two lists.
  return case when policy = written then policy else @schema@.add_wildcard_redaction(root, policy, '[]') end;
end
$$;
