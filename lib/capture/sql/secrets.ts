import { type Names, quote } from '../../store/names.js'
import { keyOf } from './policy.js'
import { secretColumns } from './secret-names.js'

/** Noticing that a secret would be stored. */
export const secrets = ({ s }: Names): string => `
-- The columns that look like secrets, and that neither the policy nor "clear" accounts for.
create function ${s}.exposed(root oid, policy jsonb, clear text[]) returns setof text language plpgsql stable as $fn$
begin
  return query select distinct c.name from ${s}.family(root) member, lateral (${secretColumns('member')} offset 0) c
  -- With any redaction, a column that only a child has is masked.
  where c.name <> all(clear || ${s}.secrets_of(policy)) and (member = root or ${s}.secrets_of(policy) = '{}');
end $fn$;

-- The columns and paths that "previous" redacts, and that neither the policy nor "clear" accounts for.
create function ${s}.unredacted(root oid, previous jsonb, policy jsonb, clear text[]) returns setof jsonb language sql stable as $fn$
  select was from jsonb_array_elements((previous -> 'exclude') || (previous -> 'mask')) was, ${s}.texts('[]' || was) path
  where path[1] = any(${s}.column_names(root)) and path[1] <> all(clear) and not exists (
    select from jsonb_array_elements((policy -> 'exclude') || (policy -> 'mask')) entry, ${s}.texts('[]' || entry) start
    where path[1:cardinality(start)] = start
  )
$fn$;

-- What a table that is not captured had redacted when it last was, as a policy under the names that its columns have now.
create function ${s}.lapsed_policy(root oid) returns jsonb language plpgsql stable as $fn$
declare
  label text := ${s}.table_name(root);
begin
  return (
    select jsonb_build_object('exclude', '[]'::jsonb, 'mask', array(
      select case jsonb_typeof(entry) when 'array' then jsonb_set(entry, '{0}', name) else name end
      from ${s}.column_fates(t, root) fates, jsonb_array_elements((l.policy -> 'exclude') || (l.policy -> 'mask')) entry,
        to_jsonb(coalesce(fates ->> ${s}.column_of(entry), ${s}.column_of(entry))) name
    )) from ${s}.lapsed_policies l join ${s}.tables t on t.id = l.table_id
    where t.policy is null and (t.names[1] = label or t.relid = root and t.stamp = ${s}.stamp()) order by l.at desc limit 1
  );
end $fn$;

create function ${s}.shell_word(word text) returns text language sql immutable as $fn$
  select case when word ~ '^[A-Za-z0-9_.]+$' then word else '''' || replace(word, '''', ${quote(`'"'"'`)}) || '''' end
$fn$;

-- What install warns of, and with "strict" refuses. Its search path is that of "review": under another, the functions that
-- both call would be planned anew for each table.
create function ${s}.concerns(root oid, previous jsonb, policy jsonb, clear text[]) returns setof text
language plpgsql stable set search_path = pg_catalog, pg_temp as $fn$
declare
  lost jsonb[] := array(select * from ${s}.unredacted(root, previous, policy, clear));
begin
  return query select format(
    '%s %s was redacted, and this config stores it. If the config is out of date, update it; if that is meant, list "%s" in clear',
    case jsonb_typeof(entry) when 'array' then 'path' else 'column' end, entry, ${s}.column_of(entry)
  ) from unnest(lost) entry
  union all select format('column "%s" looks like a secret, and this config stores it. ', name) || case
    when name = any(${keyOf(s, 'policy', 'root')})
    then 'It is part of the key: leave the table out with false, name another key, or list it in clear if it is harmless'
    else 'List it in exclude or mask, or in clear if it is harmless' end || format(
      '. To erase any that is already stored: threadline erase --table %s --column %s --reason secret --yes',
      ${s}.shell_word(${s}.table_name(root)), ${s}.shell_word(name)
    )
  from ${s}.exposed(root, policy, clear) name where to_jsonb(name) <> all(lost);
end $fn$;
`
