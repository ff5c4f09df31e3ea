-- The columns and paths that "previous" redacts, and that neither the policy nor "clear" accounts for.
create function @schema@.lifted_redactions(root oid, previous jsonb, policy jsonb, clear text[])
returns setof jsonb
language sql stable
as $$
  select was from jsonb_array_elements((previous -> 'exclude') || (previous -> 'mask')) was,
    @schema@.text_array('[]' || was) path
  where path[1] <> all(clear) and exists (
    -- With any redaction, a column that only a child has is masked.
    select from @schema@.family_columns(root) where name = path[1] and (is_own or @schema@.secrets_of(policy) = '{}')
  ) and not exists (
    select from jsonb_array_elements((policy -> 'exclude') || (policy -> 'mask')) entry,
      @schema@.text_array('[]' || entry) start
    where path[1:cardinality(start)] = start
  )
$$;
