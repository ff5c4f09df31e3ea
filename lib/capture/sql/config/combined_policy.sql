-- A table's policy, less "clear", from its own entry in a config and those of its wildcards, the most exact first.
create function @schema@.combined_policy(root oid, own jsonb, wildcards jsonb)
returns jsonb
language sql stable
as $$
  select case
    when jsonb_typeof(coalesce(own, wildcards -> 0)) <> 'object' then coalesce(own, wildcards -> 0)
    else @schema@.actor_types_of(root) || @schema@.implied_tenant(root, wildcards) || case
      when wildcards is null then own - 'clear'
      else @schema@.add_wildcard_redaction(
        root, coalesce(own, @schema@.fit_wildcard_policy(root, wildcards -> 0)) - 'clear', wildcards
      )
    end
  end
$$;
