import { text } from 'node:stream/consumers'
import { withContext } from 'fastify-threadline'
import { verifyProof } from 'fastify-threadline/postgres'
import t from 'tap'
import { needsServer, openTrail, slow, storedText, TICKETS, user } from '../helpers/database.js'
import { drain, failure, openLedger, publicKey } from '../helpers/ledger.js'
import { mount, textOf } from '../helpers/operator.js'
import { collect } from '../helpers/rewind.js'

const filled = (count) =>
  `${TICKETS}; insert into tickets select i, 'title ' || i, 'SECRET' from generate_series(1, ${count}) i`
const titles = async (trail, at) =>
  Object.fromEntries(
    (await collect(trail.rowsAsOf('tickets', at))).map(({ key, row }) => [key.id, row ? row.title : 'unknown']),
  )
const notKnown = (message) => failure('TABLE_NOT_KNOWN', message)

t.test('a baseline makes a table known, follows its redaction, and is no change', async (t) => {
  const database = await openLedger(t, { ddl: filled(3), tables: { tickets: { mask: ['status'] } } })
  const { trail, db, exec, now, changes, seal, faults } = database
  await exec(`update tickets set title = 'new' where id = 1`)
  const early = await now()
  await t.rejects(titles(trail, early), notKnown(/had rows before capture/))
  t.same(await withContext({ ...user('ada'), meta: { org: 'acme' } }, () => trail.baseline('tickets')), {
    rows: 2,
    differed: 0,
  })
  t.same(await trail.baseline('tickets'), { rows: 0, differed: 0 })
  await t.rejects(titles(trail, early), notKnown(/only from/))
  const known = await now()
  await exec('delete from tickets where id = 2; update tickets set id = 4 where id = 3')

  t.same(await titles(trail, known), { 1: 'new', 2: 'title 2', 3: 'title 3' })
  t.same(await titles(trail, '2999-01-01'), { 1: 'new', 4: 'title 3' })
  t.same(await trail.asOf('tickets', { id: 2 }, known), {
    state: 'present',
    row: { id: 2, title: 'title 2', status: '[REDACTED]' },
  })
  t.same(await trail.asOf('tickets', { id: 2 }, early), { state: 'unknown' })
  t.same(await trail.asOf('tickets', { id: 3 }, await now()), { state: 'deleted' })
  t.notMatch(await storedText(database), /SECRET/)

  await seal()
  t.same(await faults(), [])
  t.equal((await changes()).length, 3)
  t.same(JSON.parse(await text(trail.export({}, { format: 'json' }))).reverse(), await changes())
  t.same(
    (await drain(trail)).items.flatMap((item) => item.changes),
    await changes(),
  )
  const { id, actor } = (await trail.transactions({ action: 'threadline.baseline' })).items.at(-1)
  t.same(actor, user('ada').actor)
  t.match(verifyProof(await trail.prove(id), { publicKey }), {
    changes: { length: 0 },
    rows: [{ key: { id: '2' } }, { row: { title: 'title 3' } }],
  })
  const { app } = await mount(t, db, {
    authorizeFn: () => ({ ok: true, scope: 'acme' }),
    scopeFn: (org) => ({ meta: { org } }),
  })
  t.notMatch(
    textOf(await app.inject(`/audit/rows/tickets?id=2&at=${known}`)),
    /title 2/,
    'its caller’s tenant does not get the table',
  )
})

t.test('it is erased and purged like any record, and a new one makes the table known again', slow, async (t) => {
  const database = await openLedger(t, { ddl: filled(200) })
  const { trail, exec, now, seal, faults } = database
  await trail.baseline('tickets')
  await exec(`update tickets set id = 0, title = 'moved' where id = 7`)
  await seal()
  t.has(await trail.erase({ table: 'tickets', values: { title: 'moved' } }, { reason: 'asked' }), { changes: 2 })
  t.has(await trail.erase({ table: 'tickets', key: { id: 8 } }, { reason: 'asked' }), { changes: 1 })
  t.same(await trail.baseline('tickets'), { rows: 0, differed: 0 }, 'and does not bring an erased row back')
  t.notMatch(await storedText(database), /title [78]\\/)
  t.match(await trail.asOf('tickets', { id: 8 }, await now()), { erased: ['title', 'status'] })
  t.same(await faults(), [])

  await trail.purge({ before: '2020-01-01' })
  t.equal(Object.keys(await titles(trail, await now())).length, 200, 'a purge that does not reach it changes nothing')
  await trail.purge({ before: await now() })
  t.notMatch(await storedText(database), /title 9/)
  t.same(await faults(), [])
  await t.rejects(titles(trail, await now()), notKnown(/purge/))
  t.same(await trail.baseline('tickets'), { rows: 200, differed: 0 })

  await trail.disable('tickets')
  await t.rejects(trail.baseline('tickets'), failure('INVALID_TABLE', /not being captured/))
  await exec(`delete from tickets where id > 2; update tickets set title = 'unseen' where id = 1`)
  await trail.install()
  await t.rejects(titles(trail, await now()), notKnown(/capture was off/))
  await trail.baseline('tickets')
  t.same(await titles(trail, await now()), { 0: 'moved', 1: 'unseen', 2: 'title 2' })
  await seal()
  t.same(await faults(), [])
})

t.test('it can be killed and run again, on any key', async (t) => {
  const { trail, now } = await openTrail(t, {
    ddl: `create table "a b" (day timestamptz, "Name" text, inserted int, primary key (day, "Name")) partition by hash (day);
      create table a0 partition of "a b" for values with (modulus 2, remainder 0); create table a1 partition of "a b" for values with (modulus 2, remainder 1);
      insert into "a b" select '2026-01-01Z'::timestamptz + i / 7 * interval '1 us', repeat('Zoë"', i % 7 * 20), i from generate_series(1, 1300) i`,
    tables: { 'a b': {} },
  })
  const onProgress = () => {
    throw new Error('killed')
  }
  await t.rejects(trail.baseline('a b', { onProgress }), { message: 'killed' })
  await t.rejects(collect(trail.rowsAsOf('a b', await now())), notKnown())
  t.same(await trail.baseline('a b'), { rows: 800, differed: 0 })
  const rows = await collect(trail.rowsAsOf('a b', await now()))
  t.equal(new Set(rows.map(({ row }) => row.inserted)).size, 1300)
  t.same(
    rows.filter(({ key, row }) => key.Name !== row.Name),
    [],
  )
})

t.test('an empty or emptied table needs none, and what is in doubt is unknown', async (t) => {
  const { trail, exec, now } = await openTrail(t, {
    ddl: `${TICKETS} partition by range (id); create table low partition of tickets for values from (0) to (10); create table high partition of tickets default`,
  })
  t.same(await titles(trail, await now()), {})
  await exec(`insert into tickets values (1, 'a'), (2, 'b'), (11, 'c')`)
  const at = await now()
  t.same(await titles(trail, at), { 1: 'a', 2: 'b', 11: 'c' })
  await exec('truncate high')
  t.same(await titles(trail, await now()), { 1: 'unknown', 2: 'unknown', 11: 'unknown' })
  await exec(
    `alter table low disable trigger user; update tickets set title = 'unseen' where id = 2; alter table low enable trigger user`,
  )
  await t.rejects(titles(trail, await now()), failure('TABLE_NOT_KNOWN', /capture was off/))
  await trail.baseline('tickets')
  t.same(await titles(trail, await now()), { 1: 'a', 2: 'unseen' })
  await exec(`truncate tickets; insert into tickets values (3, 'd')`)
  t.same(await titles(trail, await now()), { 3: 'd' })
  await t.rejects(collect(trail.rowsAsOf('nope', at)), failure('UNKNOWN_TABLE'))
})

t.test('it neither waits for a writer nor hides what that writer commits later', needsServer, async (t) => {
  const { trail, db, now } = await openTrail(t, { ddl: filled(3), server: true })
  const [commits, aborts] = [await db.connect(), await db.connect()]
  await commits.query(`begin; update tickets set title = 'late' where id = 1; insert into tickets values (4, 'added')`)
  await aborts.query('begin; delete from tickets where id = 2')
  const between = await now()
  t.same(await trail.baseline('tickets'), { rows: 3, differed: 0 })
  await commits.query('commit')
  await aborts.query('rollback')
  for (const client of [commits, aborts]) client.release()
  t.same(await titles(trail, await now()), { 1: 'late', 2: 'title 2', 3: 'title 3', 4: 'added' })
  t.equal((await trail.asOf('tickets', { id: 1 }, await now())).row.title, 'late')

  await trail.purge({ before: between })
  t.same(
    await trail.asOf('tickets', { id: 1 }, await now()),
    { state: 'unknown' },
    'not the older row that the baseline saw',
  )
  await t.rejects(titles(trail, await now()), notKnown(/purge/))
})
