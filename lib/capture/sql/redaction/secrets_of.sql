-- The columns that a policy redacts, whole or in part.
create function @schema@.secrets_of(policy jsonb)
returns text[]
language plpgsql immutable
as $$
begin
  return array(
    select distinct @schema@.rule_column(entry)
    from jsonb_array_elements((policy -> 'exclude') || (policy -> 'mask')) entry order by 1
  );
end
$$;
