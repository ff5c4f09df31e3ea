import { Value } from '@sinclair/typebox/value'
import { pageSchemas } from 'fastify-threadline/operator'
import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { threadline } from '../helpers/command.js'
import { needsServer, openDatabase, openTrail, TICKETS } from '../helpers/database.js'
import { key } from '../helpers/ledger.js'
import { mount, textOf } from '../helpers/operator.js'
import { healthCodes, until } from '../helpers/upkeep.js'

/** Edits the trail, and leaves its guards on. */
const unguarded = (sql) => `do $$ begin
  perform set_config('threadline.maintenance', 'ERASE', true); set local search_path = threadline; ${sql};
end $$`

t.test('health answers for a trail that is missing, whole or damaged', async (t) => {
  const { db, exec } = await openDatabase(t)
  await exec(TICKETS)
  const trail = createTrail({ db, tables: { tickets: {} } })
  t.match(await trail.health(), { ok: false, problems: { length: 1, 0: { code: 'trail-missing', remedy: /install/ } } })

  await trail.install()
  await exec(
    `insert into tickets select generate_series(1, 10); ${unguarded(`update changes set at = at - interval '2 days' where id <= 4`)}`,
  )
  const { ok, figures } = await trail.health()
  t.ok(ok)
  t.has(figures, { tables: { total: 1, captured: 1 }, size: { changes: 10, changesPerDay: 6 } })
  t.equal(figures.size.bytesPerDay, Math.round(figures.size.bytes * 0.6))

  await exec('alter table tickets disable trigger all')
  t.match((await trail.health()).problems[0], { code: 'trigger-disabled', message: /^public.tickets: / })
  await trail.install()
  t.same(await healthCodes(trail), [])
  await trail.disable('tickets')
  t.same(await healthCodes(trail), [], 'it goes by the config as it is now')

  await trail.seal({ key })
  await exec(unguarded(`update checkpoints set note = 'x'`))
  t.same(await healthCodes(trail), ['ledger-altered'])
  await exec('drop table threadline.jobs, threadline.checkpoints')
  t.match((await healthCodes(trail)).join(), /table-missing.*trail-missing/)

  const refuse = () => Promise.reject(new Error('The network is down'))
  const away = createTrail({ db: { query: refuse, connect: refuse, totalCount: 0 } })
  t.match(await away.health(), { ok: false, problems: [{ code: 'check-failed', message: /network is down/ }] })
})

t.test('a lag in sealing is a problem, for which status has never exited 1', async (t) => {
  const { trail, exec, url } = await openTrail(t, { server: true })
  await trail.seal()
  await exec('insert into tickets values (1)')
  await exec(unguarded(`update transactions set at = at - interval '1 h'`))
  t.same(await healthCodes(trail), ['sealing-lags'])
  t.match(await threadline(t.testdir(), ['status'], { DATABASE_URL: url }), {
    code: 0,
    stdout: /warning: Sealing lags/,
  })
})

t.test('each page tells of bad health, except within a scope', async (t) => {
  const { db, exec } = await openTrail(t)
  const { app } = await mount(t, db, {
    authorizeFn: ({ assigns }) => (assigns.headers.org ? { ok: true, scope: assigns.headers.org } : true),
    scopeFn: (org) => ({ meta: { org } }),
  })
  const urls = ['', '/transactions', '/rows/tickets?id=1', '/search?q=zzz', '/transactions/999']
  const page = async (url, headers) => textOf(await app.inject({ url: `/audit${url}`, headers }))
  const scoped = () => Promise.all(urls.map((url) => page(url, { org: 'acme' })))
  const before = await scoped()
  t.match(await page('/coverage'), /no problems.*Upkeep is not running.*The trail takes \d/)
  t.notMatch(await page(''), /problem/)

  await exec(`insert into threadline.jobs (name, until, trouble, detail) values ('indexes', now(), 'failed', '<b>.')`)
  t.match(await page('/coverage'), /with 1 problem.*The job "indexes" failed\. <b>\./)
  for (const url of urls) t.match(await page(url), /The audit trail has 1 problem/, url)
  t.same(await scoped(), before)
  const json = (await app.inject({ url: '/audit/coverage', headers: { accept: 'application/json' } })).json()
  t.ok(Value.Check(pageSchemas.coverage, json))
  t.match(json, { tables: [{ captured: true }], sealing: null, health: { ok: false } })
})

t.test('coverage is kept until the schema changes, and no page waits for it', needsServer, async (t) => {
  const { db, exec } = await openTrail(t, { server: true })
  const { app } = await mount(t, db)
  await exec(`alter function threadline.unguarded rename to real;
    create function threadline.unguarded() returns table (name text, relid oid) language sql
    as 'select pg_advisory_xact_lock_shared(19); select * from threadline.real()'`)
  await app.auditTrail.health()
  const blocker = await db.connect()
  await blocker.query('select pg_advisory_lock(19)')
  t.has(await app.auditTrail.health(), { ok: true })
  await exec('alter table tickets disable trigger all')
  t.notMatch(textOf(await app.inject('/audit')), /problem/)
  blocker.release(true)
  await until(async () => /The audit trail has \d problems/.test(textOf(await app.inject('/audit'))))
})
