-- What install warns of, and with "strict" refuses. Its search path is that of review_table: under another, the
-- functions that both call would be planned anew for each table.
create function @schema@.secret_concerns(root oid, previous jsonb, policy jsonb, clear text[])
returns setof text
language plpgsql stable
set search_path = pg_catalog, pg_temp
as $$
declare
  lost jsonb[] := array(select * from @schema@.lifted_redactions(root, previous, policy, clear));
begin
  return query select format(
    '%s %s was redacted, and this config stores it. '
    'If the config is out of date, update it; if that is meant, list "%s" in clear',
    case jsonb_typeof(entry) when 'array' then 'path' else 'column' end, entry, @schema@.rule_column(entry)
  ) from unnest(lost) entry
  union all select format('column "%s" looks like a secret, and this config stores it. ', name) || case
    when name = any(@schema@.policy_key(policy, root))
    then 'It is part of the key: leave the table out with false, name another key, '
      'or list it in clear if it is harmless'
    else 'List it in exclude or mask, or in clear if it is harmless' end || format(
      '. To erase any that is already stored: threadline erase --table %s --column %s --reason secret --yes',
      @schema@.shell_word(@schema@.table_name(root)), @schema@.shell_word(name)
    )
  from @schema@.exposed(root, policy, clear) name where to_jsonb(name) <> all(lost);
end
$$;
