import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { needs, needsServer, once, openTrail, poolFor, user } from '../helpers/database.js'
import { failure, key, publicKey } from '../helpers/ledger.js'
import { startPgBouncer } from '../servers/pgbouncer.js'

const LIMIT_MS = 200
const LIMITS = `from pg_settings where name in
  ('statement_timeout', 'lock_timeout', 'idle_in_transaction_session_timeout', 'transaction_timeout')`
const tables = { tickets: { search: ['title'] } }
const SEARCH_INDEXES = `select from pg_index where indexrelid::regclass::text like '%.search\\_%' and indisvalid`

/** A trail in a database whose new sessions have every timeout that the server knows. `db` has none. */
async function openLimited(t) {
  const { db, url, trail, rows } = await openTrail(t)
  await trail.transaction(user('ada'), (tx) => tx.query(`insert into tickets values (1, 'a')`))
  const other = await db.connect()
  t.teardown(() => other.release())
  for (const { name } of await rows(`select name ${LIMITS}`))
    await rows(`alter database ${new URL(url).pathname.slice(1)} set ${name} = ${LIMIT_MS}`)

  /** Runs `work` while another transaction, which has run `sql`, outlasts the timeouts. */
  async function behind(sql, work) {
    await other.query(`begin; ${sql}`)
    const waiting = `select from pg_locks where not granted and pg_backend_pid() = any(pg_blocking_pids(pid))`
    const held = other.query(`do $$ begin
      for i in 1..500 loop exit when exists (${waiting}); perform pg_sleep(0.01); end loop;
      perform pg_sleep(${(2 * LIMIT_MS) / 1000});
    end $$; commit`)
    return work().finally(() => held)
  }
  const limitsOf = async (pool) => (await pool.query(`select distinct setting::int ${LIMITS}`)).rows
  return { url, other, rows: async (sql) => (await other.query(sql)).rows, behind, limitsOf }
}

t.test('the trail’s own work outlasts the host’s timeouts, and leaves them as they were', needsServer, async (t) => {
  const { url, rows, behind, limitsOf } = await openLimited(t)
  const pool = poolFor(t, url, { max: 1 })
  const trail = createTrail({ db: pool, tables })
  const dawdle = () => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1.5 * LIMIT_MS)
  const locked = (work) => behind('lock threadline.tables, threadline.changes, threadline.ledger_queue', work)

  await behind('insert into tickets values (2)', () => trail.install())
  await behind('insert into tickets values (3)', () =>
    trail.install({ tables: { tickets: { search: ['title', 'status'] } } }),
  )
  t.equal((await rows(SEARCH_INDEXES)).length, 4)
  await behind('select from threadline.changes', () => trail.install())
  t.equal((await rows(SEARCH_INDEXES)).length, 2)
  await locked(() => trail.seal({ key, onProgress: dawdle }))
  await locked(() => trail.baseline('tickets'))
  t.has(await locked(() => trail.erase(user('ada'), { reason: 'asked', onProgress: dawdle })), { transactions: 1 })
  t.has(await locked(() => trail.verify({ publicKey, onProgress: dawdle })), { ok: true })
  t.has(await locked(() => trail.purge({ before: '9999-01-01', dryRun: true })), { changes: 3 })
  t.has(await locked(() => trail.purge({ before: '9999-01-01' })), { changes: 3 })
  t.same(await limitsOf(pool), [{ setting: LIMIT_MS }])
})

t.test('behind PgBouncer, a search index is built with no setting left behind', needs('pgbouncer'), async (t) => {
  const { url, rows, behind, limitsOf, other } = await openLimited(t)
  const bouncer = await startPgBouncer(url, 1)
  t.teardown(bouncer.stop)
  const pool = poolFor(t, bouncer.url)
  const install = (tables) =>
    behind('set transaction isolation level repeatable read; select', () => createTrail({ db: pool, tables }).install())
  await install(tables)
  t.equal((await rows(SEARCH_INDEXES)).length, 2)

  // A plain build would hold the writers of a large trail up.
  await other.query(`alter table threadline.changes alter after set storage external;
    insert into tickets values (2, 'b', repeat('x', 33000000))`)
  await t.rejects(install({ tickets: { search: ['id', 'title'] } }), failure('INDEX_TIMED_OUT', /direct connection/))
  t.same(await limitsOf(pool), [{ setting: LIMIT_MS }])
})

t.test('a lost connection keeps its cause', needsServer, async (t) => {
  const { trail, url } = await openTrail(t)
  const lost = trail.transaction({}, async (tx) => {
    const [{ pid }] = (await tx.query('select pg_backend_pid() as pid')).rows
    await once(url, `select pg_terminate_backend(${pid}, 10000)`)
    await tx.query('select').catch(() => {})
    await tx.query('select')
  })
  await t.rejects(lost, { code: '57P01' })
})
