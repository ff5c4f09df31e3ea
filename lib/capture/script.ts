import { FORMAT_VERSION, stepsOf } from '../store/migrations/index.js'
import { type Names, quote, SQLSTATE } from '../store/names.js'
import { fill } from '../store/sql-files.js'
import { functionsOf, templateOf } from './functions.js'

/** Takes the lock under which one process at a time changes a trail. It lasts for the transaction. */
export const lockOf = ({ tag }: Names): string => `pg_advisory_xact_lock(${Number.parseInt(`746c${tag}`, 16)})`

/** A stray space would start a second trail beside the one that was meant. One that exists under such a name stays. */
function refusePadded({ s, schema }: Names): string {
  if (!/^[\s\p{Cf}]|[\s\p{Cf}]$/u.test(schema)) return ''
  const message = `schema: expected a name with no space at either end, got ${JSON.stringify(schema)}`
  return `if to_regproc(${quote(`${s}.capture_truncate`)}) is null then
    raise exception using message = ${quote(message)}, errcode = '${SQLSTATE.invalidSchema}';
  end if;`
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
    refuse_padded_schema: refusePadded(names),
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
export function installScript(names: Names, config: object, strict = false): string {
  return upgradeScript(names, `perform ${names.s}.install_all(${quote(JSON.stringify(config), 'config')}, ${strict});`)
}
