import { readdirSync, readFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { brief, openDatabase, openTrail, problems, slow, user } from '../helpers/database.js'

const FOLDER = 'lib/capture/sql'
const functionsIn = async (rows) =>
  (await rows(`select proname::text from pg_proc where pronamespace = 'threadline'::regnamespace`)).map(
    ({ proname }) => proname,
  )

t.test('each function of a trail comes from a file of its name, which says what it is for', async (t) => {
  const { rows } = await openTrail(t, { tables: {} })
  const files = readdirSync(FOLDER, { recursive: true }).filter((path) => /^(?!templates).*\.sql$/.test(path))
  t.same((await functionsIn(rows)).sort(), files.map((path) => basename(path, '.sql')).sort())
  t.same(
    files.filter((path) => !readFileSync(join(FOLDER, path), 'utf8').startsWith('-- ')),
    [],
  )
})

for (const schema of [`it's "100%s" \\`, '{{spec}} @schema@\n-- é']) {
  t.test(`a trail works in the schema ${JSON.stringify(schema)}`, slow, async (t) => {
    const { db, exec } = await openDatabase(t)
    await exec('create table notes (id text primary key, "{{old_row}}" json, secret jsonb, body text)')
    const trail = createTrail({ db, schema, tables: { notes: { mask: [['secret', 'pin']], digest: ['body'] } } })
    await trail.install()
    // PostgreSQL 19 no longer lets this be turned off.
    await exec(`select set_config('standard_conforming_strings', 'off', false)
      where current_setting('server_version_num')::int < 190000`)
    await trail.transaction(user(1), (tx) => tx.query(`insert into notes values ('a', 'null', '{"pin": 1}', 'x')`))
    await exec(`insert into notes (id) values ('b'), ('c')`)
    await exec(`update notes set secret = '{"pin": 2}' where id = 'a'; reset standard_conforming_strings`)
    await exec(`alter table notes add more int; delete from notes where id = 'b'; truncate notes`)
    await trail.install()

    const { items } = await trail.timeline()
    t.same(items.map(brief).reverse(), [
      'insert notes a',
      'insert notes b',
      'insert notes c',
      'update notes a',
      'delete notes b',
      'truncate notes',
    ])
    t.has(items.at(-1), { after: { secret: { pin: '[REDACTED]' } }, transaction: user(1) })
    t.same(await problems(trail), [])
    await trail.seal()
    t.same((await trail.verify()).problems, [])
  })
}

t.test('functions that only an earlier release had go a day after the upgrade', async (t) => {
  const { trail, exec, rows } = await openTrail(t)
  await exec(`create function threadline.enter() returns int language sql as 'select 1'`)
  await trail.install()
  t.ok((await functionsIn(rows)).includes('enter'))
  await exec(`alter table threadline.migrations disable trigger guard;
    update threadline.migrations set at = at - interval '2 days';
    alter table threadline.migrations enable always trigger guard`)
  await trail.install()
  t.notOk((await functionsIn(rows)).includes('enter'))
})
