-- The hash under which "record_terms" has a tenant. Under "C", only ASCII letters are lowered.
create function @schema@.tenant_term(tenant text)
returns bigint
language sql stable
as $$
  select @schema@.quick_label('tenant:' || lower(tenant collate "C"))
$$;
