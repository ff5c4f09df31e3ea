import { tables } from '../store/migrations/001-tables.js'
import { type Names, quote, SQLSTATE } from '../store/names.js'
import { capture } from './sql/capture.js'
import { catalog } from './sql/catalog.js'
import { install } from './sql/install.js'
import { rows } from './sql/rows.js'

/** Forward only. A released migration is never edited: add one. */
const MIGRATIONS = [tables, rows, capture, catalog, install]

/**
 * One statement that brings the trail up to date and applies `config` (see the `install` function in SQL).
 * Being one statement, it is atomic in psql and in any migration tool, and it may run any number of times.
 */
export function installScript(names: Names, config: object): string {
  const { s, schema, tag } = names
  const steps = MIGRATIONS.map(
    (migration, index) => `
  if installed < ${index + 1} then
    execute ${quote(migration(names), 'migration')};
    insert into ${s}.migrations (version) values (${index + 1});
  end if;`,
  )
  const body = `
declare
  installed int := 0;
begin
  perform pg_advisory_xact_lock(${Number.parseInt(`746c${tag}`, 16)});
  -- CREATE SCHEMA IF NOT EXISTS would need the right to create schemas even when this one exists.
  if not exists (select from pg_namespace where nspname = ${quote(schema)}) then
    create schema ${s};
  end if;
  if to_regproc(${quote(`${s}.capture_truncate`)}) is not null then
    select max(version) into installed from ${s}.migrations;
  end if;
  if installed > ${MIGRATIONS.length} then
    raise exception 'Expected a trail of version ${MIGRATIONS.length} or older, got version %. Upgrade fastify-threadline.', installed
      using errcode = '${SQLSTATE.schemaTooNew}';
  end if;
${steps.join('\n')}

  perform ${s}.install(${quote(JSON.stringify(config), 'config')});
end
`
  return `do ${quote(body, 'threadline')};\n`
}
