import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { createRole, needsServer, poolFor } from '../helpers/database.js'
import { failure } from '../helpers/ledger.js'
import { openRewind } from '../helpers/rewind.js'

const SETTINGS = {
  array_nulls: 'off',
  xmloption: 'document',
  datestyle: 'SQL, DMY',
  intervalstyle: 'sql_standard',
  timezone: 'Asia/Tokyo',
  extra_float_digits: '-5',
  bytea_output: 'escape',
  standard_conforming_strings: 'off',
  quote_all_identifiers: 'on',
  search_path: 'other',
}

t.test("values come back under any settings, and the host's triggers see the session's", async (t) => {
  const { exec, rows, write, copy, conflicts } = await openRewind(t, {
    ddl: String.raw`create schema other; create table other.seen (settings text[]); create type pair as (list text[], doc jsonb);
      create table t (id timestamptz primary key, list text[], p pair, x xml, i interval, d daterange, f float8, b bytea, j jsonb, "a\b" text);
      insert into t values ('2026-03-04 10:00Z', '[0:1]={NULL,"NULL"}', row('{NULL}', '1'), 'a <b/>', '-1 day +2 hours', '[2026-03-04,)', 0.1::float8 + 0.2, '\x5c00', '"a"', '\n');
      create function see() returns trigger language plpgsql as $$ begin
        insert into seen values (array[${Object.keys(SETTINGS).map((name) => `current_setting('${name}')`)}]); return null;
      end $$`,
    tables: { t: {} },
    pool: { max: 1 },
  })
  const before = await copy('t')
  for (const statement of [
    'delete from t',
    `update t set list = '{}', p = null, x = null, i = '-1 day', f = 1::float8 / 3, b = 'a', j = '1'`,
  ]) {
    const filter = await write(statement)
    await exec('create trigger see after insert or update on t for each row execute function see()')
    // Later versions of PostgreSQL refuse to turn standard_conforming_strings off.
    for (const [name, value] of Object.entries(SETTINGS))
      await rows('select set_config($1, $2, false)', [name, value]).catch(() => {})
    const [{ settings }] = await rows(
      `select array[${Object.keys(SETTINGS).map((name) => `current_setting('${name}')`)}] as settings`,
    )
    t.same(await conflicts(filter), [])
    await exec('reset all; drop trigger see on t')
    t.same(await copy('t'), before)
    t.same(await rows('delete from other.seen returning settings'), [{ settings }])
  }
})

t.test('a column that only an inheritance child has is named as that', async (t) => {
  const { write, revert } = await openRewind(t, {
    ddl: `create table pets (id int primary key, name text); create table cats (lives int) inherits (pets); insert into cats values (1, 'a', 9)`,
    tables: { pets: {} },
  })
  t.match((await revert(await write('update cats set lives = 8'))).conflicts, [
    { code: 'column_gone', message: /inheritance child has column "lives"/ },
  ])
  t.has(await revert(await write(`update cats set name = 'b'`)), { applied: true })
})

t.test('a baseline under forced row-level security says so', needsServer, async (t) => {
  const { url, exec } = await openRewind(t, { server: true })
  const role = await createRole(t, url)
  await exec(`grant all on schema threadline to ${role.name}; grant all on all tables in schema threadline to ${role.name};
    alter table tickets owner to ${role.name}, enable row level security, force row level security`)
  await t.rejects(
    createTrail({ db: poolFor(t, role.url) }).baseline('tickets'),
    failure('NOT_PERMITTED', /row-level security may hide.*BYPASSRLS/),
  )
})
