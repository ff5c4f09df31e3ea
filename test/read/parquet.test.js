import { once } from 'node:events'
import { buffer } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { createTrail } from 'fastify-threadline/postgres'
import { parquetMetadata } from 'hyparquet'
import t from 'tap'
import { openTrail, slow, user } from '../helpers/database.js'
import { parquetRows } from '../helpers/parquet.js'

const exported = (trail, filter = {}, of = 'changes') => buffer(trail.export(filter, { format: 'parquet', of }))
const parsed = (json) => (json === null ? null : JSON.parse(json))

const contextOf = (transaction) => ({
  actor_type: transaction.actor?.type ?? null,
  actor_id: transaction.actor?.id ?? null,
  request_id: transaction.requestId,
  correlation_id: transaction.correlationId,
  remote_ip: transaction.remoteIp,
  meta: JSON.stringify(transaction.meta),
  action: transaction.action?.name ?? null,
  action_status: transaction.action?.status ?? null,
  action_reason: transaction.action?.reason ?? null,
  db_user: transaction.dbUser,
})

const rowOf = ({ id, transaction, title = null, partition = null, erased = [], ...change }) => ({
  ...change,
  id: BigInt(id),
  title,
  partition,
  erased,
  transaction_id: BigInt(transaction.id),
  transaction_at: transaction.at,
  transaction_erased: transaction.erased ?? [],
  ...contextOf(transaction),
})

t.test('a Parquet export has what the timeline has', async (t) => {
  const { trail, exec } = await openTrail(t, {
    ddl: `create table ledger (id bigint primary key, org text, amount numeric, ratio float8, "say ""hi""" text, doc json, grid int[]);
      create table people (id int primary key, name text, secret text); create table pairs (a text, b int, primary key (a, b));
      create table notes (body text); create table parts (id int primary key) partition by range (id);
      create table parts_low partition of parts for values from (0) to (9)`,
    tables: {
      ledger: { tenant: 'org' },
      people: { title: ['name'], mask: ['secret'] },
      pairs: {},
      notes: { key: ['body'] },
      parts: {},
    },
  })
  t.same(await parquetRows(await exported(trail)), [], 'an empty export is a whole file')

  const context = { ...user('ann'), requestId: 'r1', remoteIp: '10.0.0.1', meta: { organizationId: 'acme' } }
  await trail.transaction(
    context,
    (tx) =>
      tx.query(String.raw`insert into ledger values
      (9007199254740993, 'acme', 0.12345678901234567890123, 1e300, 'a, "b": }', '{"": 1, "n": [1e400, 12345678901234567890]}', '[0:1]={1,2}'),
      (2, 'acme', 44.00, 0.5, '\', '{ "a" : "\u0000" }', null)`),
    { action: { name: 'booked', reason: 'why ü😀' } },
  )
  await exec(`update ledger set "say ""hi""" = 'x', amount = amount + 1; update ledger set org = 'globex' where id = 2;
    delete from ledger where id > 2; insert into people values (1, 'Ann', 'hunter2'), (2, 'Bo', null); update people set id = 3 where id = 2;
    insert into pairs values ('x', 1), (repeat('k', 300), 2); insert into notes values ('n'), (null); insert into parts values (1);
    truncate parts_low; truncate notes; alter table pairs rename b to c`)
  await trail.install()
  await exec('insert into pairs values (1, 1)')
  await trail.erase({ table: 'people', key: { id: 1 } }, { reason: 'asked' })
  await trail.erase(user('ann'), { reason: 'asked' })
  await trail.recordAction(user('bo'), {
    name: 'seen',
    targets: [{ table: 'people', key: { id: 3 } }],
    details: { a: 1 },
  })

  for (const filter of [{}, { tenant: 'acme' }, { tenant: 'globex' }, { table: 'people' }]) {
    const rows = await parquetRows(await exported(trail, filter))
    const { items } = await trail.timeline(filter)
    t.ok(items.length > 0)
    t.strictSame(
      rows.map((row) => ({ ...row, key: parsed(row.key), before: parsed(row.before), after: parsed(row.after) })),
      items.map(rowOf),
      JSON.stringify(filter),
    )
  }
  const text = (await parquetRows(await exported(trail))).map(({ after }) => after).join()
  for (const digits of ['"9007199254740993"', '"0.12345678901234567890123"', '"12345678901234567890"'])
    t.ok(text.includes(digits), digits)

  t.strictSame(
    await parquetRows(await exported(trail, {}, 'transactions')),
    (await trail.transactions()).items.map((transaction) => ({
      id: BigInt(transaction.id),
      at: transaction.at,
      ...contextOf(transaction),
      action_targets: JSON.stringify(transaction.action?.targets) ?? null,
      action_details: JSON.stringify(transaction.action?.details) ?? null,
      erased: transaction.erased ?? [],
    })),
  )
})

t.test('a Parquet export has row groups of a bounded size, and waits for its reader', slow, async (t) => {
  const { db, trail, exec, now } = await openTrail(t)
  await exec(`insert into tickets select i, repeat('x', 1000000) from generate_series(-10, -1) i;
    insert into tickets select i, md5(i::text) from generate_series(1, 15000) i`)
  const bytes = await exported(trail)
  const groups = parquetMetadata(new Uint8Array(bytes).buffer).row_groups.map((group) => Number(group.num_rows))
  t.same(groups, [10_000, 5008, 2])
  t.equal(new Set((await parquetRows(bytes)).map(({ id }) => id)).size, 15_010)

  const stream = createTrail({ db }).export({}, { format: 'parquet' })
  await once(stream, 'readable')
  await sleep(500)
  await trail.purge({ before: await now() })
  await t.rejects(buffer(stream), { code: 'FST_THREADLINE_EXPORT_INCOMPLETE' }, 'it had not read on')
})
