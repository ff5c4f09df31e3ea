import { BY_INDEX, type Names, SQLSTATE } from '../../store/names.js'
import { hidesWhole } from './policy.js'

/** From a whole config to the work that it takes. */
export const plan = ({ s }: Names): string => `
-- Takes what "expand" does. Refuses all that is wrong, at once, or gives { work, warnings }. The work is a list of
-- [name, policy, clear], where null turns capture off, and true is for an unlisted table that has another release's function.
create function ${s}.plan(config jsonb, is_strict boolean) returns jsonb language plpgsql ${BY_INDEX} as $fn$
declare
  wanted record;
  seen record;
  label text;
  faults text[];
  concerns text[];
  refusals text[] := '{}';
  warnings text[] := array(select * from ${s}.idle_entries(config));
  work jsonb[] := array(select jsonb_build_array(name, null) from ${s}.dropped(config) name);
  roots oid[] := '{}';
  left_out oid[] := '{}';
  -- Entries with a trigger on a former partition, or with a dropped table of their name.
  untidy int[] := array(
    select table_id from ${s}.strays()
    union select unnest(array_agg(id)) from ${s}.tables where policy is not null group by names[1] having count(*) > 1
  );
begin
  for wanted in select *, ${s}.table_name(root) as full_name from ${s}.expand(config) order by name collate "C" loop
    label := coalesce(wanted.full_name, wanted.name);
    faults := '{}';
    if wanted.policy = 'null' then
      work := work || jsonb_build_array(wanted.name, null);
    elsif wanted.root = any(roots || left_out) then
      faults := '{it is listed twice}';
    elsif wanted.policy = 'false' then
      left_out := left_out || array_remove(array[wanted.root], null);
      if wanted.root is null then
        work := work || array(
          select jsonb_build_array(names[1], null) from ${s}.tables t
          where policy is not null and right('.' || names[1], length(label) + 1) = '.' || label and ${s}.home(to_jsonb(t)) is null
        );
      elsif (${s}.entry_of(wanted.root)).id is not null or exists (select from ${s}.orphans_named(label) where policy is not null) then
        work := work || jsonb_build_array(label, null);
      end if;
    elsif wanted.root is null then
      faults := array['there is no such table. Check its spelling and schema, and run migrations first. If it was dropped, remove it from the config'];
    else
      roots := roots || wanted.root;
      seen := ${s}.review(wanted.root, wanted.policy, wanted.clear, untidy);
      faults := seen.faults;
      if seen.is_due then
        work := work || jsonb_build_array(wanted.name, wanted.policy, wanted.clear);
        faults := faults || array(
          select 'it has no primary key. Name the columns that identify a row with "key"' from pg_class
          where oid = wanted.root and relkind in ('r', 'p') and not wanted.is_matched and wanted.policy -> 'key' = '[]' and ${s}.primary_key(oid) is null
          union all select format('it belongs to the role %s. Install as that, or leave the table out with false', relowner::regrole) from pg_class
          where oid = wanted.root and not wanted.is_listed and not pg_has_role(relowner, 'usage')
        );
      end if;
      if wanted.is_listed and wanted.clear <> '{}' then
        warnings := warnings || array(
          select format('In "%s", clear names column "%s", which %s', label, name, case when is_redacted then 'a wildcard redacts all the same' else 'it does not have' end)
          from unnest(wanted.clear) name, lateral (select ${hidesWhole('wanted.policy', 'name')}) r(is_redacted)
          where is_redacted or not exists (select from ${s}.family(wanted.root) member where name = any(${s}.column_names(member)))
        );
      end if;
      concerns := array(select * from ${s}.concerns(wanted.root, seen.previous, wanted.policy, wanted.clear));
      if is_strict then
        faults := faults || concerns;
      else
        warnings := warnings || array(select format('In "%s", %s', label, concern) from unnest(concerns) concern);
      end if;
    end if;
    if faults <> '{}' then
      refusals := refusals || array(select format('Cannot capture "%s": %s', label, fault) from unnest(faults) fault);
    end if;
  end loop;

  refusals := refusals || array(
    select format('Cannot %s "%s": it is captured as part of "%s". List only that',
      case when part = any(roots) then 'capture' else 'leave out' end, ${s}.table_name(part), ${s}.table_name(parent))
    from (select distinct inhrelid from pg_inherits where inhrelid = any(roots || left_out)) i(part), unnest(${s}.lineage(part)) parent
    where parent <> part and parent <> all(left_out) and (parent = any(roots) or (${s}.entry_of(parent)).id is not null)
  );
  if refusals <> '{}' then
    raise exception using message = array_to_string(refusals, chr(10)), errcode = '${SQLSTATE.invalidTable}';
  end if;

  -- Capture ends first, so that a part can take over from its parent.
  return jsonb_build_object('warnings', warnings, 'work', array(select item from unnest(work) item order by item -> 1 <> 'null') || array(
    select jsonb_build_array(${s}.table_name(root), true) from (
      select id, ${s}.home(to_jsonb(t)) as root from ${s}.tables t
      where policy is not null and not (relid = any(roots) and stamp = ${s}.stamp()) and not ${s}.is_of_this_release(id) offset 0
    ) unlisted where root <> all(roots || left_out) and ${s}.is_healthy(id, root)
  ));
end $fn$;

-- A whole install in the caller's transaction, as "threadline sql" prints it.
create function ${s}.install_all(config jsonb, is_strict boolean) returns void language plpgsql as $fn$
declare
  plan jsonb := ${s}.plan(config, is_strict);
  warning text;
begin
  foreach warning in array ${s}.texts(plan -> 'warnings') loop
    raise warning '%', warning;
  end loop;
  perform ${s}.apply(plan -> 'work', null);
  perform ${s}.index_if_empty();
end $fn$;
`
