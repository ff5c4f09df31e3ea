import { Value } from '@sinclair/typebox/value'
import { pageSchemas } from 'fastify-threadline/operator'
import t from 'tap'
import { openTrail, TICKETS } from '../helpers/database.js'
import { mount, textOf } from '../helpers/operator.js'

t.test('schema changes and interruptions stand among the changes of their table', async (t) => {
  const { db, exec, trail } = await openTrail(t, {
    ddl: `${TICKETS}; create table other (id int primary key)`,
    tables: { '*': {} },
  })
  const { app } = await mount(t, db, {
    authorizeFn: ({ assigns }) => (assigns.headers.scoped ? { ok: true, scope: 'tickets' } : true),
    scopeFn: () => ({ table: 'cases' }),
  })
  const migrate = async (sql) => (await exec(sql), trail.upkeep())
  await migrate(
    `insert into tickets values (1, 'first'); alter table tickets add "<b>" int; alter table other add x int`,
  )
  await migrate('alter table tickets rename to cases')
  await migrate('alter table cases disable trigger user; alter table cases enable trigger user')
  await exec(`update cases set title = 'second'`)

  const page = async (url, headers) => textOf(await app.inject({ url: `/audit${url}`, headers }))
  const story = /second.*capture interrupted.*renamed from public.tickets.*schema changed.*added <b>.*first/
  for (const url of ['', '?table=cases', '/rows/cases?id=1']) t.match(await page(url), story, url)
  t.match(await page(''), /other: added x/)
  t.notMatch(await page('?table=cases'), /added x/)
  t.notMatch(await page('?op=update'), /schema changed/)
  t.notMatch(await page('', { scoped: '1' }), /schema changed|interrupted/)

  await exec('do $$ begin for i in 2..60 loop insert into cases values (i); commit; end loop; end $$')
  const json = async (url) => (await app.inject({ url, headers: { accept: 'application/json' } })).json()
  const first = await json('/audit')
  const second = await json(`/audit?cursor=${first.nextCursor}`)
  t.ok(Value.Check(pageSchemas.timeline, second))
  t.same([first.actions.length, second.actions.length], [0, 4], 'each is on the page of its time')
})
