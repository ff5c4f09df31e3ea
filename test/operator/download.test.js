import { once } from 'node:events'
import { get } from 'node:http'
import { text } from 'node:stream/consumers'
import t from 'tap'
import { needsServer, openTrail } from '../helpers/database.js'
import { mount } from '../helpers/operator.js'
import { parquetRows } from '../helpers/parquet.js'

t.test('a download is recorded with its actor and filter; a HEAD is not', async (t) => {
  const { db, exec, trail } = await openTrail(t)
  await exec(`insert into tickets values (1, 'Zoë')`)
  const { app } = await mount(t, db)
  await app.inject({ method: 'HEAD', url: '/audit/export.csv' })
  for (const [format, type] of [
    ['csv', 'text/csv'],
    ['ndjson', 'application/x-ndjson'],
    ['json', 'application/json'],
  ]) {
    const { headers, body } = await app.inject(`/audit/export.${format}?table=tickets`)
    t.match(headers, {
      'content-type': `${type}; charset=utf-8`,
      'content-disposition': new RegExp(`^attachment.*\\.${format}"$`),
    })
    t.match(body, /Zoë/)
  }
  t.has(await app.inject('/audit/export.ndjson?op=delete'), { statusCode: 200, body: '' })
  const { items } = await trail.transactions({ action: 'threadline.export' })
  t.equal(items.length, 4)
  t.same(items[1].actor, { type: 'admin', id: 'operator' })
  t.has(JSON.parse(items[1].action.reason), { format: 'json', filter: { table: 'tickets' } })

  await exec(`insert into tickets values (2, 'Hidden')`)
  const scoped = await mount(t, db, {
    authorizeFn: () => ({ ok: true, scope: 1 }),
    scopeFn: (id) => ({ table: 'tickets', values: { id } }),
    exports: true,
  })
  const { headers, rawPayload } = await scoped.app.inject('/audit/export.parquet')
  t.equal(headers['content-type'], 'application/vnd.apache.parquet')
  t.match(await parquetRows(rawPayload), { length: 1, 0: { after: /Zoë/ } })
})

t.test('over real sockets', needsServer, async (t) => {
  const { db, exec } = await openTrail(t, { pool: { max: 2 } })
  await exec(`insert into tickets select generate_series(1, 40000), repeat('x', 1000)`)
  const { app } = await mount(t, db, {}, { fastify: { forceCloseConnections: true } })
  const url = await app.listen({ host: '127.0.0.1', port: 0 })
  const start = async () => (await once(get(`${url}/audit/export.ndjson`, { agent: false }), 'response'))[0]

  const stalled = await Promise.all([1, 2, 3, 4, 5].map(start))
  const clients = await Promise.all([db.connect(), db.connect()])
  t.pass('five stalled downloads leave the whole pool to the application')
  for (const client of clients) client.release()

  for (const response of stalled) response.destroy()
  const response = await start()
  await exec('alter table threadline.changes rename to broken')
  await t.rejects(text(response), { code: 'ECONNRESET' }, 'a failure halfway cuts the download off')
  const early = await start()
  t.same(
    [early.statusCode, early.headers['content-disposition']],
    [500, undefined],
    'an early failure is an error reply',
  )
  await t.resolves(db.end(), 'no connection is still checked out')
})
