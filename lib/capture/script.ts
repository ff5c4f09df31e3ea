import type { WantedRule } from '../config/retention.js'
import type { Switches } from '../config/schema.js'
import { FORMAT_VERSION, stepsOf } from '../store/migrations/index.js'
import { type Names, quote, SQLSTATE } from '../store/names.js'
import { fill } from '../store/sql-files.js'
import { bodyOf, functionsOf, templateOf } from './functions.js'

/** What an install does with a new or shorter rule of retention, if stored records are due under it. See `store_rule`. */
export type IfDue = 'accept' | 'refuse' | 'defer'

/** Takes the lock under which one process at a time changes a trail. It lasts for the transaction. */
export const lockOf = ({ tag }: Names): string => `pg_advisory_xact_lock(${Number.parseInt(`746c${tag}`, 16)})`

/** The same with no wait. It says whether it got the lock. */
export const tryLockOf = (names: Names): string => lockOf(names).replace('pg_', 'pg_try_')

/** A stray space would start a second trail beside the one that was meant. One that exists under such a name stays. */
function refusePadded({ s, schema }: Names): string {
  if (!/^[\s\p{Cf}]|[\s\p{Cf}]$/u.test(schema)) return ''
  const message = `schema: expected a name with no space at either end, got ${JSON.stringify(schema)}`
  return `if to_regproc(${quote(`${s}.capture_truncate`)}) is null then
    raise exception using message = ${quote(message)}, errcode = '${SQLSTATE.invalidSchema}';
  end if;`
}

/** So would a name that differs from a trail's only in its letter case or Unicode form. */
function refuseNearMatch(names: Names): string {
  const folded = (name: string): string => `(select (${bodyOf(names, 'folded_name')}) from (select ${name}) n(name))`
  return `for r in select nspname from pg_proc join pg_namespace n on n.oid = pronamespace
    where proname = 'capture_truncate' and to_regproc(${quote(`${names.s}.capture_truncate`)}) is null
      and ${folded('nspname::text collate "default"')} = ${folded(`${quote(names.schema)}::text`)}
  loop
    raise exception 'schema: expected %, which has a trail, got %, which differs only in letter case or Unicode form',
      to_json(r.nspname), ${quote(JSON.stringify(names.schema))} using errcode = '${SQLSTATE.invalidSchema}';
  end loop;`
}

/** One statement that brings the trail's own tables and functions up to date, and then runs `then`. */
export function upgradeScript(names: Names, then = ''): string {
  const steps = stepsOf(names).map(
    ({ version, kind, name, sql }) => `(${version}, '${kind}', '${name}', ${quote(sql, 'step')})`,
  )
  const functions = functionsOf(names).map(
    ({ name, version, head, body }) => `('${name}', '${version}', ${quote(head, 'head')}, ${quote(body, 'body')})`,
  )
  const body = fill(templateOf('upgrade'), names, {
    lock: lockOf(names),
    refuse_misspelled_schema: `${refusePadded(names)}\n  ${refuseNearMatch(names)}`,
    format_version: FORMAT_VERSION,
    steps: steps.join(',\n\n'),
    functions: functions.join(',\n\n'),
    then,
  })
  return `do ${quote(`\n${body}`, 'threadline')};\n`
}

/**
 * The same, and it applies `config`, which is `{ table name: policy }`. Being one statement, it is atomic in psql and in
 * any migration tool, and it may run any number of times.
 */
export function installScript(
  names: Names,
  config: object,
  { strict, ddl, actors }: Switches,
  { rule, ifDue }: { rule: WantedRule | null | undefined; ifDue: IfDue },
): string {
  const { s } = names
  const statements = [
    actors && `perform ${s}.store_actors(${quote(JSON.stringify(actors), 'actors')});`,
    rule !== undefined &&
      `for r in select warning from ${s}.store_rule(${rule && quote(JSON.stringify(rule), 'rule')}, '${ifDue}') warning
  where warning is not null loop
    raise warning '%', r.warning;
  end loop;`,
    `perform ${s}.install_all(${quote(JSON.stringify(config), 'config')}, ${strict ?? null});`,
    `perform ${s}.set_event_triggers(${ddl ?? null});`,
  ]
  return upgradeScript(names, statements.filter(Boolean).join('\n  '))
}
