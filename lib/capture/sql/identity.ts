import { BY_INDEX, type Names, quote } from '../../store/names.js'

/**
 * Which table a captured table's id stands for. Tools copy triggers, so having one proves nothing. A "spec" is a row of
 * "tables" as JSON: triggers carry their own, because an old snapshot or a copy of the schema alone would not show it.
 */
export const identity = ({ s }: Names): string => `
create function ${s}.has_trigger(candidate oid, id int) returns boolean language plpgsql stable ${BY_INDEX} as $fn$
begin
  return exists (select from ${s}.triggers() g where g.relid = candidate and g.table_id = id and g.kind = 'row');
end $fn$;

-- Of the tables that have the trigger: the one with the installed name, which a swap moves; else the installed one,
-- since renamed; else, after a restore has changed the OIDs, the only one there is, if it is in the same schema.
create function ${s}.home(spec jsonb) returns oid language plpgsql stable as $fn$
declare
  id int := spec ->> 'id';
  label text := spec -> 'names' ->> 0;
  root oid := ${s}.table_named(label);
begin
  if ${s}.has_trigger(root, id) then
    return root;
  elsif spec ->> 'policy' is null then
    return null;
  elsif spec ->> 'stamp' = ${s}.stamp() then
    root := spec ->> 'relid';
    return case when ${s}.has_trigger(root, id) then root end;
  end if;
  select min(g.relid) into root from ${s}.triggers() g
  where g.table_id = id and g.kind = 'row' and g.is_root having count(*) = 1;
  return case when split_part(${s}.table_name(root), '.', 1) = split_part(label, '.', 1) then root end;
end $fn$;

-- The captured table that a write to "written" belongs to. Null if that has a mere copy of the trigger.
create function ${s}.owner_of(spec jsonb, written oid, is_part boolean) returns oid language plpgsql stable as $fn$
declare
  label text := spec -> 'names' ->> 0;
  installed oid := case when spec ->> 'stamp' = ${s}.stamp() then (spec ->> 'relid')::oid end;
  root oid := pg_partition_root(written);
  lineage oid[];
begin
  if ${s}.table_name(written) = label then
    return written;
  elsif root = installed and ${s}.table_name(root) = label then
    return root;
  end if;
  lineage := ${s}.lineage(written);
  root := ${s}.home(spec);
  if root = any(lineage) then
    return root;
  end if;
  -- The rest is for a snapshot that is older than the install, and so shows none of its triggers.
  if is_part and not exists (select from ${s}.triggers() g where g.relid = written) then
    return coalesce(root, installed);
  end if;
  return (
    select member from unnest(lineage) member where root is null and (member = installed or ${s}.table_name(member) = label)
    limit 1
  );
end $fn$;

-- Whether every write to the table fires a trigger.
create function ${s}.is_healthy(id int, root oid) returns boolean language plpgsql stable ${BY_INDEX} as $fn$
begin
  return root is not null and (
    select bool_and(g.mode <> 'off') and bool_or(g.kind = 'truncate')
      and bool_or(g.kind = 'insert' or g.kind = 'row' and g.relid = root and (
        select tgtype & 4 > 0 from pg_trigger where tgrelid = root and tgname = g.name::name
      ))
    from ${s}.family(root) member, lateral (select * from ${s}.triggers() where relid = member offset 0) g
    where g.table_id = id
  ) is true;
end $fn$;

-- The earliest time at which a broken trigger can have stopped: after the last change that it recorded.
create function ${s}.blind_since(t ${s}.tables, root oid) returns timestamptz language sql stable as $fn$
  with live as (
    select g.kind from ${s}.triggers() g where g.relid = root and g.table_id = t.id and g.mode <> 'off'
  )
  select coalesce(max(last), '-infinity') from unnest(case
      -- What a working trigger recorded says nothing of the broken one.
      when 'row' not in (table live) and 'insert' in (table live) then '{u,d}'
      when 'row' in (table live) and 'insert' not in (table live) then '{i}'
      else '{i,u,d}'
    end::"char"[]) o(op),
    lateral (select max(at) from ${s}.changes c where c.table_id = t.id and c.op = o.op) c(last)
  -- Nor do one partition's changes of another's trigger.
  where not exists (select from pg_inherits where inhparent = root)
$fn$;

-- The specs that only the triggers' functions still know, as in a database that was made from its schema alone.
create function ${s}.unregistered() returns setof ${s}.tables language plpgsql stable rows 1 as $fn$
begin
  return query select t.* from (
    select prosrc from pg_proc where proname ~ '^capture_[0-9]+$' and pronamespace = ${quote(s)}::regnamespace
      and substr(proname, 9) not in (select id::text from ${s}.tables) offset 0
  ) p, jsonb_populate_record(null::${s}.tables, split_part(p.prosrc, '$' || 'spec$', -2)::jsonb) t;
end $fn$;

-- Every table that is or was captured. Install registers the others, and fills "migrations" as it does.
create function ${s}.registry() returns setof ${s}.tables language sql stable as $fn$
  select * from ${s}.tables
  union all select * from ${s}.unregistered() where not exists (select from ${s}.migrations)
$fn$;
`
