-- The columns that look like secrets, and that neither the policy nor "clear" accounts for.
create function @schema@.exposed(root oid, policy jsonb, clear text[])
returns setof text
language plpgsql stable
as $$
begin
  return query select distinct c.name from @schema@.family(root) member, @schema@.classify_columns(member) c
  -- With any redaction, a column that only a child has is masked.
  where c.is_secret and c.number > 0 and c.name <> all(clear || @schema@.secrets_of(policy))
    and (member = root or @schema@.secrets_of(policy) = '{}');
end
$$;
