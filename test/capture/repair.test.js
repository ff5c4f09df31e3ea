import t from 'tap'
import { brief, openTrail, problems, slow, storedText, user } from '../helpers/database.js'
import { docCode } from '../helpers/docs.js'

const trailTables = async (rows) =>
  (await rows(`select tablename from pg_tables where schemaname = 'threadline'`)).map(({ tablename }) => tablename)
const repairs = async (trail) =>
  (await trail.transactions({ action: 'threadline.trail.repaired' })).items.map(({ action }) => action.reason)

t.test(
  'when a schema tool drops the trail’s tables, writes name the remedy, and install records the loss',
  async (t) => {
    const database = await openTrail(t, { tables: { tickets: { mask: ['status'] } } })
    const { exec, rows, trail, changes } = database
    await exec('insert into tickets values (1)')
    await exec('insert into tickets values (2), (3)')
    for (const name of await trailTables(rows)) await exec(`drop table threadline.${name} cascade`)
    for (const sql of [
      'insert into tickets values (4)',
      'insert into tickets values (4), (5)',
      'delete from tickets',
      'truncate tickets',
    ]) {
      await t.rejects(exec(sql), { message: /has lost tables.*threadline install/ }, sql)
    }
    await t.rejects(trail.timeline(), { code: 'FST_THREADLINE_NOT_INSTALLED' })

    await trail.install({ tables: {} })
    await exec(`update tickets set status = 'SECRET' where id = 1`)
    t.same((await changes()).map(brief), ['update tickets 1'])
    t.match(await repairs(trail), [/^lost .*changes/])
    t.same(await problems(trail), [])
    t.notMatch(await storedText(database), /SECRET/)
  },
)

t.test('any one of its tables or sequences can be lost, and the rest is kept', slow, async (t) => {
  const names = await trailTables((await openTrail(t)).rows)
  for (const [kind, name] of [
    ...names.map((name) => ['table', name]),
    ['sequence', 'change_ids'],
    ['sequence', 'transaction_ids'],
  ]) {
    const { exec, trail, changes } = await openTrail(t)
    const write = (id) => trail.transaction(user('ada'), (tx) => tx.query(`insert into tickets values (${id})`))
    await write(1)
    await exec(`drop ${kind} threadline.${name} cascade`)
    await trail.install()
    await write(2)
    const kept = ['changes', 'transactions'].includes(name) ? [] : ['insert tickets 1']
    t.same((await changes(user('ada'))).map(brief), [...kept, 'insert tickets 2'], name)
    t.same(await repairs(trail), [`lost ${name}`])
  }
})

t.test('labels that were hashed another way are filed again', async (t) => {
  const { exec, trail, changes } = await openTrail(t)
  await trail.transaction(user('ada'), (tx) => tx.query('insert into tickets values (1)'))
  await exec(`alter table threadline.label_sets disable trigger guard; update threadline.label_sets set a = a # (1::bigint << 50);
    alter table threadline.label_sets enable always trigger guard`)
  t.same(await changes(user('ada')), [])
  await trail.install()
  await trail.install()
  t.equal((await changes(user('ada'))).length, 1)
  t.equal((await repairs(trail)).length, 1)
})

t.test('a guard that is off is a problem, which install mends and records', async (t) => {
  const { exec, trail } = await openTrail(t)
  await exec('alter table threadline.changes disable trigger guard; drop trigger guard on threadline.purges')
  t.match((await trail.coverage()).slice(1), [
    { table: 'threadline.changes', problems: [{ code: 'guard-disabled' }] },
    { table: 'threadline.purges', problems: [{ code: 'guard-disabled' }] },
  ])
  await trail.install()
  t.same(await problems(trail), [])
  t.same(await repairs(trail), ['lost the guard of changes, the guard of purges'])
})

t.test('install replaces a function whose text has changed, and no other', async (t) => {
  const { exec, rows, trail } = await openTrail(t)
  const versions = () =>
    rows(`select proname, xmin::text from pg_proc where pronamespace = 'threadline'::regnamespace order by 1`)
  await exec(
    `create or replace function threadline.digest(value bytea) returns text language sql immutable as 'select null'`,
  )
  const before = await versions()
  await trail.install()
  t.same(
    (await versions()).filter(({ xmin }, i) => xmin !== before[i].xmin).map(({ proname }) => proname),
    ['digest'],
  )
})

t.test('truncating every table is refused with a hint, and the recipe for tests works', async (t) => {
  const { exec, rows, trail, changes } = await openTrail(t)
  await exec('insert into tickets values (1)')
  const all = (await trailTables(rows)).map((name) => `threadline.${name}`)
  await t.rejects(exec(`truncate tickets, ${all}`), { message: /append-only/, hint: /leave schema threadline out/ })
  await exec(docCode('docs/schema-tools.md', 'Cleaning up between tests'))
  await trail.purge({ before: '9999-01-01' })
  t.same([await rows('table tickets'), await changes()], [[], []])
})
