import { once } from 'node:events'
import { text } from 'node:stream/consumers'
import { parse } from 'csv-parse/sync'
import t from 'tap'
import { needsServer, openTrail, slow, user } from '../helpers/database.js'

const many = (count) => `insert into tickets select i, repeat('x', 100) from generate_series(1, ${count}) i`

t.test('each format holds every change, across batches, and none when nothing matches', async (t) => {
  const { trail, exec } = await openTrail(t)
  await exec(many(4500))
  for (const filter of [{}, { op: 'delete' }]) {
    const { items } = await trail.timeline(filter, { limit: 10_000 })
    const read = (format) => text(trail.export(filter, { format }))
    t.equal(JSON.stringify(JSON.parse(await read('json'))), JSON.stringify(items))
    t.equal(await read('ndjson'), items.map((item) => `${JSON.stringify(item)}\n`).join(''))
    t.same(
      parse(await read('csv'), { columns: true }).map(({ id }) => id),
      items.map(({ id }) => id),
    )
  }
  t.throws(() => trail.export({}, { format: 'xlsx' }), { message: /one of csv, ndjson, json/ })
})

t.test('the CSV is UTF-8 with a byte-order mark, and no cell is a formula', async (t) => {
  const { trail } = await openTrail(t, { ddl: 'create table t (id bigint primary key, v text)', tables: { t: {} } })
  const texts = ['=1+1', '+1', '-1', '@SUM(A1)', '\t=1', '\r=1', '\n=1', ' =1', '＝1', 'a;=1', 'Zoë "Z",\n日本']
  for (const [i, v] of texts.entries()) {
    const insert = (tx) => tx.query('insert into t values ($1, $2)', [`${9007199254740993n + BigInt(i)}`, v])
    await trail.transaction({ ...user(v), correlationId: v }, insert, { action: { name: v, reason: v } })
  }
  const bytes = Buffer.concat(await trail.export({}, { format: 'csv' }).toArray())
  t.same([...bytes.subarray(0, 3)], [0xef, 0xbb, 0xbf])
  const records = parse(bytes, { bom: true, columns: true }).reverse()
  t.same(
    records.flatMap(Object.values).filter((cell) => /^\s*[=+\-@＝]/.test(cell)),
    [],
  )
  t.same(
    records.map(({ actor_id }) => actor_id.replace(/^'/, '')),
    texts,
  )
  t.same(
    records.map(({ after }) => JSON.parse(after).v),
    texts,
  )
  t.equal(records[0].key, '{"id":"9007199254740993"}')
})

t.test('stalled exports hold no connection', needsServer, async (t) => {
  const { trail, exec, db } = await openTrail(t, { pool: { max: 1 } })
  await exec(many(10_000))
  const streams = [1, 2, 3].map(() => trail.export({}, { format: 'ndjson' }))
  await Promise.all(streams.map((stream) => once(stream, 'readable')))
  await t.resolves(db.query('select'))
  for (const stream of streams) {
    t.ok(stream.readableLength < 2_000_000, 'it has not run ahead of its reader')
    stream.destroy()
  }
})

t.test('an export that cannot be completed fails', slow, async (t) => {
  for (const [interrupt, expected] of [
    [({ exec }) => exec('alter table threadline.changes rename to broken'), { code: '42P01' }],
    [({ trail }) => trail.purge({ before: '9999-01-01' }), { code: 'FST_THREADLINE_EXPORT_INCOMPLETE' }],
  ]) {
    const database = await openTrail(t)
    await database.exec(many(9000))
    const stream = database.trail.export({}, { format: 'json' })
    await once(stream, 'readable')
    await interrupt(database)
    await t.rejects(text(stream), expected)
  }
})

t.test('neither deep nesting nor millions of escapes break an export', slow, async (t) => {
  const { trail, rows } = await openTrail(t, {
    ddl: 'create table t (id bigint primary key, doc json, v text)',
    tables: { t: {} },
  })
  // PGlite's own parser runs out of stack before JSON.stringify would.
  const depth = process.env.TEST_DATABASE_URL ? 6000 : 1000
  await rows('insert into t values (9007199254740993, $1::text::json, repeat($2, 4000000))', [
    '['.repeat(depth) + ']'.repeat(depth),
    '\n',
  ])
  const { after } = JSON.parse(await text(trail.export({}, { format: 'ndjson' })))
  t.same(
    [after.id, after.v.length, JSON.stringify(after.doc).replaceAll('"', '').length],
    ['9007199254740993', 4_000_000, 2 * depth],
  )
})
