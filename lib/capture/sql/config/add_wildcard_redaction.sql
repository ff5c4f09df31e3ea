-- A policy with the redaction of the wildcards in "others" added. The stricter rule wins, and a path into a column that
-- is not JSON hides all of it.
create function @schema@.add_wildcard_redaction(root oid, policy jsonb, others jsonb)
returns jsonb
language plpgsql stable
as $$
declare
  rule text;
  added jsonb;
begin
  foreach rule in array '{exclude,mask}'::text[] loop
    select jsonb_agg(case when @schema@.json_kind_of(c.type) in ('json', 'jsonb') then entry
      else to_jsonb(c.name) end) into added
    from jsonb_array_elements(others) other, jsonb_array_elements(other -> rule) entry, @schema@.family_columns(root) c
    where c.name::name = @schema@.rule_column(entry)::name;
    continue when added is null;
    policy := policy || jsonb_build_object(rule, array(
      select entry from jsonb_array_elements((policy -> rule) || added) entry group by entry
      order by jsonb_typeof(entry) = 'array', (entry #>> '{}') collate "C"
    ));
  end loop;
  policy := policy || jsonb_build_object(
    'mask', array(
      select entry from jsonb_array_elements(policy -> 'mask') entry
      where entry not in (select jsonb_array_elements(policy -> 'exclude'))
    ),
    'digest', array(
      select name from unnest(@schema@.text_array(policy -> 'digest')) name
      where name <> all(@schema@.secrets_of(policy))
    ),
    'search', array(
      select name from unnest(@schema@.text_array(policy -> 'search')) name
      where not @schema@.redacts_whole(policy, name)
    )
  );
  return policy - array(select name from unnest('{digest,search}'::text[]) name where policy -> name = '[]');
end
$$;
