-- What the stored config asks for one table: a policy with its "clear", false, or null if it does not match the table.
create function @schema@.configured_policy(root oid, out policy jsonb, out is_named boolean)
language plpgsql stable
as $$
declare
  label text := @schema@.table_name(root);
  own jsonb;
  policies jsonb;
begin
  select coalesce(named -> label, case
      when case stamp when @schema@.catalog_identity() then left_out ? root::text
        else label in (select value from jsonb_each_text(left_out)) end then 'false'::jsonb
      -- A table that was left out before it existed is stored as it was written.
      when exists (
        select from jsonb_each(named), pg_class c where value = 'false' and c.oid = root
          and @schema@.folded_name(key) in (@schema@.folded_name(c.relname), @schema@.folded_name(label))
      ) then 'false'
    end), (
      select jsonb_agg(@schema@.spell_policy(root, wildcards -> name) order by name = '*')
      from @schema@.ordinary_tables() c, unnest(array[c.schema || '.*', '*']) name where c.oid = root and wildcards ? name
    )
  into own, policies from @schema@.stored_config;

  is_named := own is not null;
  own := case when is_named then @schema@.spell_policy(root, own) end;
  policy := @schema@.combined_policy(root, own, policies);
  if jsonb_typeof(policy) = 'object' then
    policy := policy || jsonb_build_object('clear', coalesce(coalesce(own, policies -> 0) -> 'clear', '[]'));
  end if;
end
$$;
