import { execFileSync } from 'node:child_process'
import { createTrail, verifyProof } from 'fastify-threadline/postgres'
import t from 'tap'
import {
  brief,
  codes,
  createRole,
  needsDump,
  needsServer,
  openServer,
  poolFor,
  slow,
  storedText,
  user,
} from '../helpers/database.js'
import { drain, failure, openLedger, publicKey, unguarded } from '../helpers/ledger.js'
import { program } from '../servers/process.js'
import { rotate, segments } from './helpers.js'

const DDL = 'create table tickets (id int primary key, org text, title text, body text)'
const TABLES = { tickets: { title: ['title'], tenant: 'org', search: ['title'] } }

async function openSegmented(t, options) {
  const d = await openLedger(t, { ddl: DDL, tables: TABLES, ...options })
  const write = (id, sql = `insert into tickets values (${id}, 'acme', 'title${id}')`) =>
    d.trail.transaction({ ...user(`user${id}`), requestId: `request${id}` }, (tx) => tx.query(sql), {
      action: { name: 'ticket.opened', details: { note: `detail${id}` } },
    })
  return { ...d, write }
}
const ids = async ({ changes }, filter) => (await changes(filter)).map(({ key }) => Number(key.id))

t.test('what is stored becomes the first segment, reads span all, and a purge drops the old ones', async (t) => {
  const d = await openSegmented(t)
  const file = async (name) => (await d.rows(`select pg_relation_filenode('threadline.${name}') as n`))[0].n
  await d.write(1)
  await d.write(0, `insert into tickets select i, 'acme', 'bulk' from generate_series(100, 199) i`)
  const old = await d.seal()
  const stored = await file('changes')
  await rotate(d.trail)
  t.equal(await file('changes_segment_0'), stored, 'with no rewrite')
  const times = []
  for (const id of [2, 3, 4]) {
    times[id] = await d.now()
    await d.write(id)
    await d.write(id, `update tickets set body = repeat('x', 20000), id = id + 10 where id = ${id}`)
    await d.seal()
    await rotate(d.trail)
  }
  await rotate(d.trail)
  t.same(await segments(d), [0, 1, 2, 3, 4], 'an empty one is not followed by another')
  t.same([await codes(d.trail), await d.faults({ checkpoint: old })], [[], []])
  t.equal((await d.changes({ tenant: 'acme' })).length, 107)
  t.same(await ids(d, { actor: { type: 'user', id: 'user3' } }), [3, 13])
  t.same(await ids(d, { table: 'tickets', values: { title: 'title2' } }), [2, 12])
  t.match(await d.trail.asOf('tickets', { id: 1 }, times[4]), { state: 'present' }, 'and no gap')
  const { cursor } = await d.trail.feed({ limit: 1 })

  await d.trail.erase({ table: 'tickets', key: { id: 14 }, columns: ['title'] }, { reason: 'Asked' })
  t.same(await d.trail.purge({ before: times[3], dryRun: true }), { changes: 103, transactions: 5 })
  t.same(await d.trail.purge({ before: times[3] }), { changes: 103, transactions: 5 })
  t.same(await segments(d), [0, 2, 3, 4])
  t.notMatch(await storedText(d), /title[124]|user[012]|detail[012]/)
  t.same(await d.rows('select from threadline.ledger where openings is not null'), [], 'no salt is left')
  await d.seal()
  t.match(await d.verify({ checkpoint: old }), { ok: true, purged: 5, unchecked: { length: 0 } })
  await t.rejects(d.trail.feed({ cursor }), failure('CURSOR_PURGED'))
  const { items } = await drain(d.trail)
  t.same(
    items.flatMap(({ changes }) => changes.map(brief)),
    ['insert tickets 3', 'update tickets 13', 'insert tickets 4', 'update tickets 14'],
  )
  t.match(verifyProof(await d.trail.prove(items[0].transaction.id), { publicKey }), { changes: [{ key: { id: '3' } }] })

  // Within a segment it deletes.
  const [, update] = await d.changes()
  t.same(await d.trail.purge({ before: update.at }), { changes: 1, transactions: 1 })
  t.same([await ids(d), await d.faults()], [[13, 4, 14], []])
  await d.trail.install()
  await d.write(5)
  t.same([await ids(d), await codes(d.trail)], [[13, 4, 14, 5], []])
})

t.test('verify notices a segment that was tampered with', slow, async (t) => {
  const d = await openSegmented(t)
  for (const id of [1, 2]) {
    await d.write(id)
    await rotate(d.trail)
  }
  await d.seal()
  await t.rejects(d.exec('delete from threadline.changes_segment_1'), /append-only/)
  const edits = [
    [
      'alter table changes detach partition changes_segment_1',
      'alter table changes attach partition changes_segment_1 for values from (10000000000) to (20000000000)',
      'record_missing',
    ],
    [
      'alter table transactions_segment_1 drop constraint transactions_segment_1_pkey',
      'alter table transactions_segment_1 add primary key (id)',
      'definition_altered',
    ],
    [
      'create table public.mine partition of changes for values from (9e16::bigint) to (maxvalue)',
      'drop table public.mine',
      'definition_altered',
    ],
    [
      `update ledger_parts set until = until - '1 s'::interval`,
      `update ledger_parts set until = since`,
      'ledger_altered',
    ],
  ]
  for (const [edit, undo, code] of edits) {
    await d.exec(unguarded(edit))
    t.ok((await d.faults()).includes(code), edit)
    await d.exec(unguarded(undo))
  }
  t.same(await d.faults(), [])
  t.ok(
    (await d.trail.coverage()).some(({ table }) => table === 'threadline.changes_segment_1'),
    'a guard that is off shows',
  )
  await d.trail.install()
  t.same(await codes(d.trail), [])
})

t.test('no write waits for a dump or fails for a late segment, and a purge then deletes', needsServer, async (t) => {
  const d = await openSegmented(t, { server: true })
  const hold = async (sql) => {
    const client = await poolFor(t, d.url).connect()
    await client.query(`begin; ${sql}`)
    return { client, end: () => client.query('commit').finally(() => client.release()) }
  }
  const impatient = poolFor(t, d.url, { options: '-c lock_timeout=100' })
  let next = 100
  async function besideWrites(work) {
    let isDone = false
    const result = work().finally(() => (isDone = true))
    while (!isDone) await impatient.query(`insert into tickets values (${next++}); select pg_sleep(0.02)`)
    return result
  }
  const DUMP = 'lock table threadline.transactions, threadline.changes in access share mode'
  await d.write(1)
  let dump = await hold(DUMP)
  t.same(await besideWrites(() => rotate(d.trail)), { kind: 'busy' })
  await dump.end()
  t.equal(await rotate(d.trail), undefined)

  // It has written, and will open another record after the sequence has moved on.
  const long = await hold(`insert into tickets values (2)`)
  await d.write(3)
  t.same(await rotate(d.trail), { kind: 'busy' })
  await long.client.query(`set local threadline.context = '{"requestId": "r"}'; insert into tickets values (4)`)
  await long.end()
  await rotate(d.trail)
  t.same(await segments(d), [0, 1, 2])

  const before = await d.now()
  dump = await hold(DUMP)
  await besideWrites(() => d.trail.purge({ before }))
  await dump.end()
  t.same([await segments(d), await ids(d, { to: before })], [[0, 1, 2], []])

  await d.exec(`select setval('threadline.transaction_ids', 70000000000)`)
  await d.write(5)
  await rotate(d.trail)
  await d.write(6)
  await d.seal()
  t.same([(await ids(d)).slice(-2), await segments(d), await d.faults()], [[5, 6], [0, 1, 2, 8], []])
})

t.test("a trail that is published, or that a host's view uses, is left as it is", slow, async (t) => {
  const d = await openSegmented(t)
  await d.write(1)
  await d.exec('create view recent as select * from threadline.changes')
  t.same(await rotate(d.trail), { kind: 'dependants', names: ['view recent'] })
  await d.exec('drop view recent')
  await rotate(d.trail)
  await d.write(2)
  await d.exec('set client_min_messages = error; create publication everything for all tables')
  t.teardown(() => d.exec('drop publication everything'))
  t.same(await rotate(d.trail), { kind: 'published' })
  t.match(await d.trail.purge({ before: await d.now() }), { changes: 2 })
  t.same([await segments(d), await ids(d)], [[0, 1], []])
})

t.test('the documented grants cover new segments, and a dump restores', needsDump, async (t) => {
  const d = await openSegmented(t, { server: true })
  const role = await createRole(t, d.url)
  await d.exec(`grant select, insert on tickets to ${role.name}; grant usage on schema threadline to ${role.name};
    grant select on all tables in schema threadline to ${role.name}; grant execute on all functions in schema threadline to ${role.name}`)
  const pool = poolFor(t, role.url)
  for (const id of [1, 2, 3]) {
    await pool.query(`insert into tickets values (${id}, 'acme', 'title${id}')`)
    await rotate(d.trail)
  }
  await d.seal()
  const app = createTrail({ db: pool })
  t.equal((await app.timeline({ tenant: 'acme' })).items.length, 3)
  t.equal((await pool.query('select * from threadline.changes_segment_2')).rowCount, 1)
  t.match(await app.verify({ publicKey }), { ok: true })
  await pool.end()

  const copy = await openServer(t)
  execFileSync(program('psql'), ['-Xq', '-v', 'ON_ERROR_STOP=1', copy.url], {
    input: execFileSync(program('pg_dump'), ['--no-acl', d.url]),
  })
  const trail = createTrail({ db: copy.db, tables: TABLES })
  await copy.exec('insert into tickets values (4)')
  await trail.install()
  await rotate(trail)
  t.match(await trail.purge({ before: (await trail.timeline()).items[1].at }), { changes: 2 })
  t.same([await segments(copy), (await trail.verify({ publicKey })).problems], [[0, 2, 3, 4], []])
})
