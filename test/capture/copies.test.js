import t from 'tap'
import { codes, openTrail, storedText, TICKETS, timeline } from '../helpers/database.js'

/** Gives `to` the triggers of `from`, as cloning and online schema change tools do. */
async function copyTriggers({ rows, exec }, from, to) {
  const found = await rows('select pg_get_triggerdef(oid) as sql from pg_trigger where tgrelid = $1::text::regclass', [
    from,
  ])
  for (const { sql } of found) await exec(sql.replace(` ON ${from} `, ` ON ${to} `))
}

t.test('a cloned tenant’s rows are never in the first tenant’s history', async (t) => {
  const ddl = `create schema a; create schema b; ${TICKETS.replace('tickets', 'a.tickets')}; create table b.tickets (like a.tickets including all)`
  const database = await openTrail(t, { ddl, tables: { 'a.tickets': {} } })
  const { exec, trail } = database
  await copyTriggers(database, 'a.tickets', 'b.tickets')
  for (const sql of [
    'insert into b.tickets values (1), (2)',
    'delete from b.tickets',
    'truncate b.tickets',
    'insert into a.tickets values (1)',
  ]) {
    await exec(sql)
  }
  t.match(await trail.coverage(), [
    { problems: { length: 0 } },
    { captured: false, problems: [{ code: 'trigger-copied', message: /a\.tickets/ }] },
  ])

  await exec('drop table a.tickets; insert into b.tickets values (3)')
  await trail.install({ tables: { 'b.tickets': {} } })
  await exec('insert into b.tickets values (4)')
  t.same(await timeline(trail), ['insert a.tickets 1', 'insert b.tickets 4'])
  t.same(await codes(trail), ['table-missing'])
})

t.test('the fill of a shadow table is not in the history, and writes after the swap are', async (t) => {
  const database = await openTrail(t, { tables: { tickets: { mask: ['status'] } } })
  const { exec, trail, now } = database
  await exec(
    `insert into tickets values (1, 'a', 'SECRET'); create table shadow (like tickets including all); alter table shadow alter id type bigint`,
  )
  await copyTriggers(database, 'public.tickets', 'public.shadow')
  await exec('insert into shadow select * from tickets')
  await trail.install()
  await exec('alter table tickets rename to old; alter table shadow rename to tickets')
  await exec(`update tickets set title = 'b'; update old set title = 'lost'`)
  await exec('insert into tickets values (2), (3)')
  await exec('drop table old')
  await trail.install()
  await exec('delete from tickets where id = 2')
  t.same(await timeline(trail), [
    'insert tickets 1',
    'update tickets 1',
    'insert tickets 2',
    'insert tickets 3',
    'delete tickets 2',
  ])
  t.equal((await trail.asOf('tickets', { id: 1 }, await now())).row.title, 'b')
  t.same(await codes(trail), [])
  t.notMatch(await storedText(database), /SECRET/)
})
