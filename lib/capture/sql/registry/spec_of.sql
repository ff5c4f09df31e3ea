-- A spec is a row of "tables" as JSON. Triggers carry their own, because an old snapshot or a copy of the schema alone
-- would not show it. This adds what a trigger would otherwise work out for each row. A secret's "place" is its number
-- once a restore has closed the holes that dropped columns leave.
create function @schema@.spec_of(t @schema@.tables)
returns jsonb
language plpgsql stable
as $$
declare
  secrets text[] := @schema@.secrets_of(t.policy);
begin
  if secrets = '{}' then
    return to_jsonb(t) || case
      when exists (select from @schema@.stored_config where is_strict) then '{"strict": true, "withholds": true}'
      when t.columns @? '$.* ? (@ < 0)' then '{"withholds": true}'
      else '{}'
    end::jsonb;
  end if;
  return to_jsonb(t) || (
    select jsonb_build_object(
      'known', coalesce(array_agg(name order by number) filter (where not @schema@.redacts_whole(t.policy, name)), '{}')::text,
      -- It is empty if only inheritance children have the secrets. Their own columns are never "known".
      'secrets', coalesce(
        jsonb_agg(jsonb_build_array(name, number, place) order by number) filter (where name = any(secrets)), '[]'
      ),
      'places', jsonb_object_agg(name, place),
      'hole', min(place) filter (where place < number)
    )
    from (
      select key as name, value::int as number, row_number() over (order by value::int) as place
      from jsonb_each_text(t.columns)
    ) c
  );
end
$$;
