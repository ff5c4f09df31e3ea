import { execFileSync } from 'node:child_process'
import { setTimeout as sleep } from 'node:timers/promises'
import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { needsDump, needsServer, openTrail, poolFor, problems, TICKETS, user } from '../helpers/database.js'
import { docCode } from '../helpers/docs.js'
import { drain, key, openLedger, publicKey } from '../helpers/ledger.js'
import { warningsOf } from '../helpers/warnings.js'
import { startPostgres } from '../servers/postgres.js'
import { program } from '../servers/process.js'

const WITHOUT_IDENTITY = `select relname from pg_class c where relnamespace = 'threadline'::regnamespace and relkind = 'r'
  and relreplident <> 'f' and pg_get_replica_identity_index(oid) is null`
const SEQUENCES = `select sequencename as name, last_value::int as last from pg_sequences
  where schemaname = 'threadline' and sequencename <> 'open_record_secret' order by 1`
const REWIND = `select setval(oid, 1, false) from pg_class where relnamespace = 'threadline'::regnamespace and relkind = 'S'`
const write = (trail, sql) => trail.transaction(user('ada'), (tx) => tx.query(sql))

t.test('under a publication of all tables, erase and purge work', async (t) => {
  const { trail, exec, rows, seal, faults } = await openLedger(t)
  t.same(await rows(WITHOUT_IDENTITY), [], 'each of the trail’s tables has a replica identity')
  await exec('create publication everything for all tables')
  await write(trail, 'insert into tickets values (1)')
  await seal()
  t.has(await trail.erase(user('ada'), { reason: 'asked' }), { transactions: 1 })
  t.has(await trail.purge({ before: '9999-01-01' }), { changes: 1 })
  t.same(await faults(), [])
})

t.test('an upgrade does not wait behind a dump for the replica identity', needsServer, async (t) => {
  const { trail, db, exec, rows } = await openTrail(t)
  await exec('alter table threadline.label_sets replica identity default')
  const dump = await db.connect()
  await dump.query('begin; lock threadline.label_sets in access share mode')
  t.match(await warningsOf(() => trail.install()), [/label_sets locked.*Install again/])
  await dump.query('commit')
  dump.release()
  await trail.install()
  t.same(await rows(WITHOUT_IDENTITY), [])
})

t.test('install moves every sequence on, and distrusts what was written while they were behind', async (t) => {
  const { trail, exec, rows, now } = await openTrail(t, { ddl: `${TICKETS}; insert into tickets values (9)` })
  await trail.baseline('tickets')
  await trail.disable('tickets')
  await trail.install()
  await trail.purge({ before: '2001-01-01' })
  await exec(`select setval('threadline.change_ids', 500000); insert into tickets values (1, 'old')`)
  const before = await rows(SEQUENCES)
  await exec(REWIND)
  await trail.install()
  t.same(await rows(SEQUENCES), before)

  await exec(`select setval('threadline.change_ids', 1, false); update tickets set title = 'new' where id = 1`)
  await trail.install()
  t.same(await trail.asOf('tickets', { id: 1 }, await now()), { state: 'unknown' })
  await exec(`update tickets set title = 'newer' where id = 1`)
  t.match(await trail.asOf('tickets', { id: 1 }, await now()), { row: { title: 'newer' } })
})

t.test('a move by logical replication, as the docs give it, keeps the trail whole', needsDump, async (t) => {
  const clusters = await Promise.all([startPostgres({ fsync: 'off', wal_level: 'logical' }), startPostgres()])
  for (const { stop } of clusters) t.teardown(stop)
  const [from, to] = clusters.map(({ url }) => poolFor(t, url))
  const [old, trail] = [from, to].map((db) => createTrail({ db, tables: { tickets: { search: ['title'] } } }))
  await from.query(`${TICKETS}; insert into tickets values (9)`)
  // The old cluster's xids, which the ledger's queue holds, are far ahead of the new one's.
  await from.query('do $$ begin for i in 1..3000 loop perform pg_current_xact_id(); commit; end loop; end $$')
  await old.install()
  await write(old, `insert into tickets values (2, 'purged')`)
  await old.seal({ key })
  const cutoff = (await from.query('select clock_timestamp()::text as at')).rows[0].at
  await write(old, `insert into tickets values (1, 'a')`)

  await from.query('create publication move for all tables')
  const input = execFileSync(program('pg_dump'), ['--schema-only', '--no-publications', clusters[0].url])
  execFileSync(program('psql'), ['-Xq', '-v', 'ON_ERROR_STOP=1', clusters[1].url], { input })
  await to.query(docCode('docs/operations.md', 'Moving by logical replication'))
  await to.query(`create subscription move connection '${clusters[0].url}' publication move`)
  await old.purge({ before: cutoff })
  await old.baseline('tickets')
  await write(old, `update tickets set title = 'b' where id = 1`)
  await from.query('begin; insert into tickets values (3); rollback')
  await old.erase(user('ada'), { reason: 'asked' })
  const checkpoint = await old.seal({ key })
  await from.query('insert into tickets values (4)')
  const caughtUp = `select from tickets where id = 4 and not exists (select from pg_subscription_rel where srsubstate not in ('r', 's'))`
  while ((await to.query(caughtUp)).rowCount === 0) await sleep(50)
  await to.query('drop subscription move')

  await trail.install()
  t.strictSame(await trail.timeline(), await old.timeline())
  await write(trail, `update tickets set title = 'c' where id = 1`)
  t.match(await trail.asOf('tickets', { id: 1 }, '9999-01-01'), { row: { title: 'c' } })
  t.match(await trail.asOf('tickets', { id: 9 }, '9999-01-01'), { state: 'present' }, 'the move is no gap')
  await trail.purge({ before: '2001-01-01' })
  await trail.baseline('tickets')
  await trail.seal({ key, checkpoint })
  t.match(await trail.verify({ publicKey, checkpoint }), { ok: true, unsealed: 0 })
  t.equal((await drain(trail)).items.flatMap(({ changes }) => changes).at(-1).after.title, 'c')
  t.same(await problems(trail), [])
})
