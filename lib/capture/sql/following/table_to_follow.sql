-- The table whose capture a change to this one bears on: itself, or one that it is a part of. Null if that is neither
-- captured nor wanted by the stored config, or is the shadow table of an online schema tool.
create function @schema@.table_to_follow(member oid)
returns oid
language plpgsql stable
as $$
declare
  root oid;
  wanted oid;
  policy jsonb;
  is_captured boolean;
begin
  foreach root in array @schema@.table_and_ancestors(member) loop
    continue when @schema@.is_shadow_table(root);
    is_captured := (@schema@.registry_entry_of(root)).id is not null
      or exists (select from @schema@.entries_without_table(@schema@.table_name(root)) t where t.policy is not null);
    policy := case when not is_captured then (@schema@.configured_policy(root)).policy end;
    if is_captured or jsonb_typeof(policy) = 'object' then
      wanted := root;
    -- The parts of a table that is left out go with it, unless they are captured by their own names.
    elsif policy = 'false' and (@schema@.registry_entry_of(wanted)).id is null then
      wanted := null;
    end if;
  end loop;
  return wanted;
end
$$;
