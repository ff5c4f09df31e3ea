import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { brief, needs, needsServer, once, openTrail, poolFor, slow, TICKETS, user } from '../helpers/database.js'
import { allPages } from '../helpers/paging.js'
import { startPostgres, startReplica } from '../servers/postgres.js'

t.test('every filter, alone and in pairs, pages through exactly what matches', slow, async (t) => {
  const ddl = `${TICKETS}; create table notes (id int primary key)`
  const { trail, exec, changes } = await openTrail(t, { ddl, tables: { tickets: {}, notes: {} } })
  for (let i = 0; i < 12; i++) {
    const context = {
      ...user(i % 3),
      requestId: `r${i % 6}`,
      correlationId: `c${i % 4}`,
      meta: { org: i % 2, all: 'y' },
    }
    const write = async (tx) => {
      await tx.query(`insert into tickets values (${i}), (${i + 100})`)
      if (i % 5 === 0) await tx.query('select pg_sleep(0.11)')
      if (i % 5 === 0) await tx.query(`insert into notes values (${i})`)
      if (i % 3 === 0) await tx.query(`update tickets set title = 'x' where id = ${i}`)
    }
    await trail.transaction(context, write, i % 4 === 0 ? { action: 'import' } : {})
  }
  await exec('delete from notes')
  await trail.recordAction(user(0), 'import')

  const everything = (await changes()).reverse()
  const transactions = (await trail.transactions({}, { limit: 100 })).items
  t.same([everything.length, transactions.length], [34, 16])
  const { at, transaction } = everything[17]
  const byContext = (filter, test) => [filter, (c) => test(c.transaction), test]
  const byKind = (filter, test) => [filter, test]
  const filters = [
    byKind({ table: 'notes' }, (c) => c.table === 'public.notes'),
    byKind({ op: 'insert' }, (c) => c.op === 'insert'),
    byContext(user(0), (tx) => tx.actor?.id === '0'),
    byContext({ actor: null }, (tx) => tx.actor === null),
    byContext({ action: 'import' }, (tx) => tx.action?.name === 'import'),
    byContext({ transactionId: transaction.id }, (tx) => tx.id === transaction.id),
    byContext({ requestId: 'r0' }, (tx) => tx.requestId === 'r0'),
    byContext({ correlationId: 'c2' }, (tx) => tx.correlationId === 'c2'),
    byContext({ meta: { org: 0, all: 'y' } }, (tx) => tx.meta.org === '0'),
    [{ from: at }, (c) => c.at >= at, (tx) => tx.at >= at],
    [{ to: at }, (c) => c.at <= at, (tx) => tx.at <= at],
  ]
  const ids = (items) => items.map(({ id }) => id)
  for (const [i, first] of filters.entries()) {
    for (const second of filters.slice(i)) {
      if (first !== second && first[0].actor && second[0].actor === null) continue
      const pair = [first, second]
      const filter = { ...first[0], ...second[0] }
      const kinds = pair.filter(([, , ofTransaction]) => !ofTransaction)
      const hasKind = (tx) =>
        kinds.length === 0 || everything.some((c) => c.transaction.id === tx.id && kinds.every(([, test]) => test(c)))
      t.same(
        [
          ids(await allPages((page) => trail.timeline(filter, page), 5)),
          ids(await allPages((page) => trail.transactions(filter, page), 3)),
        ],
        [
          ids(everything.filter((c) => pair.every(([, test]) => test(c)))),
          ids(transactions.filter((tx) => hasKind(tx) && pair.every(([, , test]) => test?.(tx) ?? true))),
        ],
        JSON.stringify(filter),
      )
    }
  }
})

t.test('a page that follows new writes neither repeats nor skips', async (t) => {
  const { trail, exec } = await openTrail(t)
  await exec('insert into tickets select generate_series(1, 4)')
  const first = await trail.timeline({}, { limit: 2 })
  await exec('insert into tickets values (5)')
  const second = await trail.timeline({}, { limit: 2, cursor: first.nextCursor })
  t.same(
    [...first.items, ...second.items].map(({ key }) => key.id),
    ['4', '3', '2', '1'],
  )
  t.equal(second.nextCursor, null)
})

t.test('a date alone is that whole day', async (t) => {
  const { exec, changes } = await openTrail(t)
  await exec('insert into tickets values (1)')
  const [{ at }] = await changes()
  const day = (offset) => new Date(Date.parse(at) + offset * 86_400_000).toISOString().slice(0, 10)
  t.equal((await changes({ from: day(0), to: day(0) })).length, 1)
  t.equal((await changes({ to: day(-1) })).length, 0)
  t.equal((await changes({ from: day(1) })).length, 0)
  t.equal((await changes({ from: at.replace('Z', '+01:00'), to: at.replace('Z', '-01:00') })).length, 1)
  t.equal((await changes({ to: at.replace('Z', '+01:00') })).length, 0)
})

t.test('bad input is a clear error, never an unfiltered result', async (t) => {
  const { trail, exec } = await openTrail(t)
  await exec('insert into tickets values (1)')
  for (const [filter, code, message] of [
    [{ tabel: 'tickets' }, 'FILTER', /"tabel"/],
    [{ op: 'upsert' }, 'FILTER', /op: expected one of insert/],
    [{ actor: 'ada' }, 'FILTER', /actor/],
    [{ requestId: '' }, 'FILTER', /requestId/],
    [{ transactionId: '1 or true' }, 'FILTER', /transactionId/],
    [{ meta: { org: undefined } }, 'FILTER', /meta.org/],
    [{ meta: new Map([['org', 'a']]) }, 'FILTER', /meta/],
    [null, 'FILTER', /null/],
    [{ from: '03/04/2026' }, 'DATE', /ambiguous/],
    [{ to: '2026-02-30' }, 'DATE', /2026-02-30/],
    [{ to: new Date('never') }, 'DATE', /to/],
  ]) {
    const expected = { code: `FST_THREADLINE_INVALID_${code}`, message }
    await t.rejects(trail.timeline(filter), expected)
    await t.rejects(trail.transactions(filter), expected)
    t.throws(() => trail.export(filter, { format: 'csv' }), expected)
  }
  for (const cursor of ['', 'abc', Buffer.from('2026-01-01 1;').toString('base64url')]) {
    await t.rejects(trail.timeline({}, { cursor }), { code: 'FST_THREADLINE_INVALID_CURSOR' })
  }
  await t.rejects(trail.timeline({}, { limit: 0 }), { message: /limit/ })
  await t.rejects(trail.history('tikets', { id: 1 }), { code: 'FST_THREADLINE_UNKNOWN_TABLE' })
  await t.rejects(trail.history('tickets', { nr: 1 }), { message: /expected { id }, got { nr }/ })
  await t.rejects(trail.asOf('tickets', { id: 1 }, 'yesterday'), { code: 'FST_THREADLINE_INVALID_DATE' })
  t.same((await trail.timeline({ table: 'tikets' })).items, [])
  t.same((await trail.history('tickets', { id: 'one' })).items, [])
})

t.test('asOf is right between insert, delete, insert and truncate', async (t) => {
  const { trail, exec, now } = await openTrail(t)
  const moments = [await now()]
  for (const sql of [
    `insert into tickets values (1, 'a')`,
    'delete from tickets',
    `insert into tickets values (1, 'b')`,
    'truncate tickets',
    'truncate tickets',
  ]) {
    await exec(sql)
    moments.push(await now())
  }
  const states = (times) =>
    Promise.all(times.map((at) => trail.asOf('tickets', { id: 1 }, at).then(({ state, row }) => row?.title ?? state)))
  t.same(await states(moments), ['unknown', 'a', 'deleted', 'b', 'deleted', 'deleted'])
  const history = await allPages((page) => trail.history('tickets', { id: 1 }, page), 1)
  t.same(history.map(brief), ['truncate tickets', 'insert tickets 1', 'delete tickets 1', 'insert tickets 1'])
  t.same(await states(history.map(({ at }) => at)), ['deleted', 'b', 'deleted', 'a'], 'a change’s own time includes it')
})

t.test('asOf does not guess across a write that went unrecorded', async (t) => {
  const { trail, exec, now } = await openTrail(t)
  await exec(`insert into tickets values (1, 'a')`)
  await exec(
    `alter table tickets disable trigger user; update tickets set title = 'b'; alter table tickets enable trigger user`,
  )
  const blind = await now()
  await exec(`update tickets set title = 'c'`)
  t.same(await trail.asOf('tickets', { id: 1 }, blind), { state: 'unknown' })
})

t.test('the transaction that began first but wrote last is the latest', needsServer, async (t) => {
  const { trail, exec, now } = await openTrail(t, { server: true })
  await exec('insert into tickets values (1), (2)')
  await trail.transaction(user('a'), async (a) => {
    await a.query(`update tickets set title = 'a' where id = 2`)
    await trail.transaction(user('b'), (b) => b.query(`update tickets set title = 'b' where id = 1`))
    await a.query(`update tickets set title = 'a' where id = 1`)
  })
  t.same(
    (await trail.history('tickets', { id: 1 })).items.map(({ after }) => after.title),
    ['a', 'b', null],
  )
  t.equal((await trail.asOf('tickets', { id: 1 }, await now())).row.title, 'a')
})

t.test('reads ignore the host’s type parsers', needsServer, async (t) => {
  const { trail, exec, url } = await openTrail(t, { server: true })
  await exec('insert into tickets values (1)')
  const db = poolFor(t, url, { types: { getTypeParser: (oid) => (oid === 25 ? String : () => 'mangled') } })
  t.strictSame(await createTrail({ db }).timeline(), await trail.timeline())
})

t.test('readDb sends every read to a streaming replica', needs('initdb', 'pg_basebackup'), async (t) => {
  const primary = await startPostgres()
  t.teardown(primary.stop)
  const replica = await startReplica(primary.url)
  t.teardown(replica.stop)
  await once(primary.url, `alter system set synchronous_standby_names = '*'`)
  await once(primary.url, 'select pg_reload_conf(), pg_sleep(0.5)')
  const db = poolFor(t, primary.url, { options: '-c synchronous_commit=remote_apply' })
  const trail = createTrail({ db, readDb: poolFor(t, replica.url), tables: { tickets: {} } })
  await db.query(TICKETS)
  await trail.install()
  await trail.transaction(user('ada'), (tx) => tx.query(`insert into tickets values (1, 'a')`))
  await db.end()
  await primary.stop()

  t.equal((await trail.timeline(user('ada'))).items.length, 1)
  t.equal((await trail.transactions(user('ada'))).items.length, 1)
  t.equal((await trail.history('tickets', { id: '01' })).items.length, 1)
  t.equal((await trail.asOf('tickets', { id: 1 }, new Date())).row.title, 'a')
  t.match((await trail.export({}, { format: 'ndjson' }).toArray()).join(''), /"ada"/)
})
