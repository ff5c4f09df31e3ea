import { FORMAT_VERSION, stepsOf } from '../store/migrations/index.js'
import { type Names, quote, SQLSTATE } from '../store/names.js'
import { functionsOf } from './sql/index.js'

/** These write with the owner's rights. Anybody may call the others, and every writer calls `in_bulk`. */
const PRIVATE = ['capture', 'capture_truncate', 'record_action']

/** What format 5 had besides. Its servers call them, so they stay for as long as `labels_until` says. */
const RETIRED =
  'captures current_key encode_row hidden_changes only_ignored clear_columns rules check_policy reconcile install_table install'

/** Takes the lock under which one process at a time changes a trail. It lasts for the transaction. */
export const lockOf = ({ tag }: Names): string => `pg_advisory_xact_lock(${Number.parseInt(`746c${tag}`, 16)})`

const textArray = (items: string[]): string => `'{${items.join()}}'::name[]`

/** A stray space would start a second trail beside the one that was meant. One that exists under such a name stays. */
function refusePadded({ s, schema }: Names): string {
  if (!/^[\s\p{Cf}]|[\s\p{Cf}]$/u.test(schema)) return ''
  const message = `schema: expected a name with no space at either end, got ${JSON.stringify(schema)}`
  return `
  if to_regproc(${quote(`${s}.capture_truncate`)}) is null then
    raise exception using message = ${quote(message)}, errcode = '${SQLSTATE.invalidSchema}';
  end if;`
}

/** One statement that brings the trail's own tables and functions up to date, and then runs `then`. */
export function upgradeScript(names: Names, then = ''): string {
  const { s, schema } = names
  const steps = stepsOf(names).map(
    ({ version, kind, name, sql }) => `(${version}, '${kind}', '${name}', ${quote(sql, 'step')})`,
  )
  const functions = functionsOf(names).map(
    ({ name, version, head, body }) => `('${name}', '${version}', ${quote(head, 'head')}, ${quote(body, 'body')})`,
  )
  const body = `
declare
  space oid;
  installed int := 0;
  made text[] := '{}';
  lost text[] := '{}';
  checks text := current_setting('check_function_bodies');
  r record;
begin
  perform ${lockOf(names)};${refusePadded(names)}
  -- CREATE SCHEMA IF NOT EXISTS would need the right to create schemas even when this one exists.
  if not exists (select from pg_namespace where nspname = ${quote(schema)}) then
    create schema ${s};
  end if;
  select oid into space from pg_namespace where nspname = ${quote(schema)};
  -- A copy of the schema alone has no rows in "migrations", and a schema tool may have dropped that.
  if to_regproc(${quote(`${s}.capture_truncate`)}) is not null then
    installed := case when to_regproc(${quote(`${s}.record_row`)}) is null then 5
      when to_regproc(${quote(`${s}.file_facts`)}) is null then 6
      when to_regproc(${quote(`${s}.live_table`)}) is null then 7 else 8 end;
    if to_regclass(${quote(`${s}.migrations`)}) is not null then
      select greatest(max(version), installed) into installed from ${s}.migrations;
    end if;
  end if;
  if installed > ${FORMAT_VERSION} then
    raise exception 'Expected a trail of version ${FORMAT_VERSION} or older, got version %. Upgrade fastify-threadline.', installed
      using errcode = '${SQLSTATE.schemaTooNew}';
  end if;

  for r in select * from (values
${steps.join(',\n\n')}
  ) steps(version, kind, name, sql) loop
    if r.version > installed or r.name = any(made) or to_regclass(${quote(`${s}.`)} || r.name) is null then
      execute r.sql;
      made := made || r.name;
      if r.version <= installed and r.kind <> 'index' then
        lost := lost || r.name;
      end if;
    end if;
  end loop;

  -- A function's comment is a hash of all that comes before its body.
  perform set_config('check_function_bodies', 'off', true);
  for r in select * from (values
${functions.join(',\n\n')}
  ) functions(name, version, head, body) loop
    continue when exists (
      select from pg_proc p where p.proname = r.name::name and p.pronamespace = space and p.prosrc = r.body
        and obj_description(p.oid, 'pg_proc') = r.version
        and (r.name <> 'in_bulk' or has_function_privilege('public', p.oid, 'execute'))
    );
    execute format('create or replace function %1$s.%2$s%3$s%4$L; comment on function %1$s.%2$s is %5$L;' || case
      when r.name = any(${textArray(PRIVATE)}) then 'revoke execute on function %1$s.%2$s from public'
      else 'grant execute on function %1$s.%2$s to public'
    end, ${quote(s)}, r.name, r.head, r.body, r.version);
    made := made || r.name;
  end loop;
  perform set_config('check_function_bodies', checks, true);

  perform ${s}.repair(made, lost);
  insert into ${s}.migrations (version) select generate_series(1, ${FORMAT_VERSION}) on conflict do nothing;
  if installed = ${FORMAT_VERSION} and (select max(at) < now() - interval '1 day' from ${s}.migrations where version = 6) then
    for r in select oid from pg_proc where pronamespace = space and proname = any(${textArray(RETIRED.split(' '))}) loop
      execute format('drop function %s', r.oid::regprocedure);
    end loop;
  end if;
  ${then}
end
`
  return `do ${quote(body, 'threadline')};\n`
}

/**
 * The same, and it applies `config`, which is `{ table name: policy }`. Being one statement, it is atomic in psql and in
 * any migration tool, and it may run any number of times.
 */
export function installScript(names: Names, config: object, strict = false): string {
  return upgradeScript(names, `perform ${names.s}.install_all(${quote(JSON.stringify(config), 'config')}, ${strict});`)
}
