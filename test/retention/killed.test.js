import t from 'tap'
import { purge, purgeByRule } from '../../lib/retention/purge.js'
import { keepSegments } from '../../lib/retention/segments/rotate.js'
import { TRAIL_PARTS } from '../../lib/trail.js'
import { needsServer, slow, storedText, user } from '../helpers/database.js'
import { drain, openLedger } from '../helpers/ledger.js'
import { rotate, segments } from './helpers.js'

/** It kills after each commit that can have written, and at one in so many of the other statements. EVERY=1 kills at all. */
const EVERY = Number(process.env.EVERY ?? 20)
const LOST = 'The connection was lost'

/**
 * Runs `work` again and again, and loses its connection one statement further each time, until a run gets through. A run skips
 * what the last has finished, so a statement is known by those before it in its transaction and in the previous one.
 * `afterKill` is told whether the run ended next to the commit of a transaction that can write. Only there can the trail differ.
 */
async function killAtEachStatement({ db, names }, work, afterKill) {
  const seen = new Set()
  for (let kills = 0; ; kills++) {
    let [previous, current] = [[], []]
    let killed
    const begin = () => ([previous, current] = [current, []])
    const mortal =
      (driver, method) =>
      (sql, ...rest) => {
        current.push(sql.replace(/\d+/g, ''))
        const place = JSON.stringify([previous, current])
        if (!killed && !seen.has(place)) {
          const near = current.length === 1 ? previous : sql === 'commit' ? current : []
          const isAtCommit = needsServer.skip ? true : near.length > 0 && !/read only|pg_locks/.test(near.join())
          const isAfterCommit = !needsServer.skip && isAtCommit && current.length === 1
          if (seen.add(place).size % EVERY === 0 || isAfterCommit) killed = { sql, isAtCommit }
        }
        // To the server, a lost connection is a rollback. Only some are really closed, as a new one is slow to warm up.
        if (killed && !killed.isAtCommit && sql === 'rollback') return driver.query(sql)
        return killed ? Promise.reject(new Error(LOST)) : driver[method](sql, ...rest)
      }
    async function connect() {
      const client = await db.connect()
      begin()
      const bound = ['on', 'off', 'release'].map((name) => [name, client[name].bind(client)])
      return { ...Object.fromEntries(bound), query: mortal(client, 'query') }
    }
    const transaction = (fn) =>
      db.transaction((tx) => begin() && fn({ query: mortal(tx, 'query'), exec: mortal(tx, 'exec') }))
    const failing = { query: mortal(db, 'query'), ...('connect' in db ? { connect } : { transaction }) }
    try {
      await work({ db: failing, names })
    } catch (error) {
      if (error.message !== LOST) throw error
    }
    if (!killed) return kills
    await afterKill(killed)
  }
}

t.test('a trail survives a lost connection at each statement of retention', slow, async (t) => {
  const d = await openLedger(t, {
    ddl: 'create table carts (id int primary key, item text); create table payments (id int primary key, note text)',
    tables: { carts: { title: ['item'] }, payments: {} },
  })
  const { trail } = d
  const [{ id: tableId }] = await d.rows(`select id from threadline.tables where names[1] = 'public.carts'`)
  const write = (context, sql, options) => trail.transaction(context, (tx) => tx.query(sql), options)
  /** Each kind of record, marked with a word that must go with it. */
  async function fill(n) {
    await d.exec('truncate carts')
    await write({ ...user(`CART${n}`), requestId: `r${n}` }, `insert into carts values (${n}, 'CART${n}')`)
    await write(
      { ...user(`PAID${n}`), requestId: `r${n}` },
      `with moved as (update carts set id = -id where id = ${n}) insert into payments values (-${n}, 'PAID${n}')`,
    )
    await trail.recordAction(user(`SEEN${n}`), { name: 'cart.viewed', details: { tab: `SEEN${n}` } })
    await d.exec(
      `alter table carts disable trigger user; insert into carts values (${n + 100}, 'CART${n}'); alter table carts enable trigger user`,
    )
    await trail.install()
    await trail.baseline('carts')
    await d.seal()
    return d.now()
  }
  const times = [await fill(1)]
  await trail.upkeep()

  let written = 0
  let mustStay
  const stored = async (where) =>
    (await d.rows(`select id from threadline.changes where ${where} order by id`)).map(({ id }) => String(id))
  async function survives(name, stays, work) {
    const faults = []
    mustStay = await stored(stays)
    const kills = await killAtEachStatement(trail[TRAIL_PARTS].store, work, async ({ sql, isAtCommit }) => {
      const problems = isAtCommit ? (await d.verify()).problems : []
      if (String(await stored(stays)) !== String(mustStay)) problems.push('a young change is lost or doubled')
      if (problems.length > 0) faults.push({ sql, problems })
      await d.exec(`insert into payments values (${++written}, 'young')`)
      const now = await stored(stays)
      if (now.length !== mustStay.length + 1) faults.push({ sql, problems: ['a write was not recorded once'] })
      mustStay = now
    })
    await d.seal()
    const { problems, unchecked } = await d.verify()
    t.same([faults, problems, unchecked], [[], [], []], `${name}, killed ${kills} times`)
    t.ok(kills > 0, 'it was killed')
  }
  const left = async () => [...new Set((await storedText(d)).match(/(CART|PAID|SEEN)\d/g))].sort().join(' ')
  const orphans = () =>
    d.rows('select from threadline.label_sets where transaction_id not in (select id from threadline.transactions)')

  await survives('converting', 'true', (store) => keepSegments(store, 3_600_000))
  t.same(await segments(d), [0])
  await survives('rotating', 'true', async (store) => {
    const [{ id }] = await d.rows('select threadline.last_transaction_id() as id')
    if (Number(id) < 1e10) await keepSegments(store, 0)
  })
  t.same(await segments(d), [0, 1])
  times.push(await fill(2))
  await rotate(trail)
  times.push(await fill(3), await fill(4))
  const { cursor } = await drain(trail)
  const writtenBefore = written

  await survives("a table's purge", `(table_id <> ${tableId} or at >= '${times[2]}')`, (store) =>
    purgeByRule(store, { of: 'table', tableId }, times[2]),
  )
  t.equal(await left(), 'CART4 PAID1 PAID2 PAID3 PAID4 SEEN1 SEEN2 SEEN3 SEEN4')
  await survives('a purge of actions', 'true', (store) => purgeByRule(store, { of: 'actions' }, times[2]))
  t.same([await left(), await orphans()], ['CART4 PAID1 PAID2 PAID3 PAID4 SEEN4', []])
  await survives("dropping, and a rule's purge", `at >= '${times[2]}'`, (store) =>
    purgeByRule(store, { of: 'all' }, times[2]),
  )
  t.same([await left(), await orphans(), await segments(d)], ['CART4 PAID4 SEEN4', [], [0, 2]])
  t.equal((await d.rows('select from threadline.purges_by_rule')).length, 3, 'each was recorded once')
  await survives('a purge that is asked for', `at >= '${times[3]}'`, (store) => purge(store, { before: times[3] }))
  t.same([await left(), await orphans()], ['', []])

  const fed = (await drain(trail, cursor)).items.flatMap(({ changes }) => changes.map(({ key }) => Number(key.id)))
  t.same(
    fed,
    Array.from({ length: written - writtenBefore }, (_, i) => writtenBefore + 1 + i),
  )
})
