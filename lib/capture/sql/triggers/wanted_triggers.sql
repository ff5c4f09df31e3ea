-- The triggers that a table and its parts should have. Partitions get the row trigger from PostgreSQL itself. The
-- function holds the policy, but a digest of it is an argument, so that a new one waits for the writers who are still
-- under the old.
create function @schema@.wanted_triggers(t @schema@.tables, root oid)
returns table (relid oid, name text, kind text, arguments text[], args bytea)
language plpgsql stable
as $$
declare
  c record;
begin
  if t.policy is null then
    return;
  end if;
  for relid in select @schema@.family(root) loop
    select relkind, relispartition into c from pg_class where oid = relid;
    foreach kind in array array_remove(array[
      case when relid = root or not c.relispartition then 'row' end,
      case when c.relkind <> 'f' then 'truncate' end,
      case when relid = root and c.relkind = 'r' then 'insert' end,
      case when relid = root and c.relkind = 'r' then 'inserts' end
    ], null) loop
      name := @schema@.trigger_name(t.id, kind);
      arguments := array[t.id::text, case relid when root then 'table' else 'part' end, case
        when kind = 'row' then left(encode(sha256(convert_to(t.policy::text, 'UTF8')), 'hex'), 12)
        when kind = 'truncate' then '' else t.relid::text
      end];
      args := decode(array_to_string(arguments || ''::text, chr(92) || '000'), 'escape');
      return next;
    end loop;
  end loop;
end
$$;
