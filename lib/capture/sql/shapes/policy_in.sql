-- The policy in the reason of an install's action. Null if that was erased, or is not the trail's own.
create function @schema@.policy_in(reason text)
returns jsonb
language plpgsql immutable
as $$
begin
  return case when reason::jsonb ?& '{key,exclude,mask,ignore}' then reason::jsonb end;
exception when others then
  return null;
end
$$;
