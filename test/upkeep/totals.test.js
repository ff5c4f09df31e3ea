import { execFileSync } from 'node:child_process'
import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { needsDump, needsServer, openServer, openTrail, slow, storedText, user } from '../helpers/database.js'
import { unguarded } from '../helpers/ledger.js'
import { mount } from '../helpers/operator.js'
import { outcomes } from '../helpers/upkeep.js'
import { backdate, contextOf, dayAgo, playWeek, SHOP, timeAgo, writeAt } from '../helpers/week.js'

async function open(t) {
  const database = await openTrail(t, SHOP)
  const { trail, rows } = database
  await playWeek(database, 20)
  const { app } = await mount(t, database.db)
  const overview = async () =>
    (await app.inject({ url: '/audit/overview?during=last 30 days', headers: { accept: 'application/json' } })).json()
  const one = async (sql) => Number(Object.values((await rows(sql))[0])[0])
  const faults = async () => (await trail.verify()).problems.filter(({ message }) => /totals/.test(message))
  /** The page agrees with a plain count, and so does verify. */
  async function agrees(t, what) {
    const { total, actors } = await overview()
    t.match(total, { changes: await one('select count(*) from threadline.changes'), exact: true }, what)
    const wanted = await rows(`select actor_id as id, count(*)::int as changes from threadline.changes c
      join threadline.transactions t on t.id = transaction_id group by 1 order by 2 desc, 1 limit 4`)
    t.same(
      actors.items.slice(0, 4).map(({ actor, changes }) => ({ id: actor?.id ?? null, changes })),
      wanted,
    )
    t.same(await faults(), [])
  }
  const counted = () =>
    one(`select coalesce(sum(changes), 0) from threadline.totals where series = 'k' and seconds = 900`)
  return { ...database, overview, one, faults, agrees, counted }
}

const RENT = `insert into rentals (org) values ('z')`

t.test('totals', async (t) => {
  const database = await open(t)
  const { trail, exec, overview, one, faults, agrees, counted } = database

  await t.test('are kept by upkeep, and what came since is added to them', async (t) => {
    t.equal(outcomes(await trail.upkeep()).totals, 'done')
    t.equal(await counted(), 2343)
    await trail.transaction(user('zoe-the-clerk'), (tx) => tx.query(RENT))
    await agrees(t)
  })

  await t.test('take in a change whose clock stepped back to a time that is counted', slow, async (t) => {
    await exec(
      `do $$ begin ${writeAt(timeAgo(2, '02:11'), contextOf({ actor: { type: 'admin', id: 'cy' } }), RENT)} end $$`,
    )
    await backdate(exec)
    await agrees(t, 'before upkeep')
    const actorRows = `select count(*) from threadline.totals where series = 'a' and start < ${timeAgo(1, '00:00')}`
    const before = await one(actorRows)
    await trail.upkeep()
    await agrees(t, 'after')
    t.equal(await one(actorRows), before, 'an actor has one row in a block')
  })

  await t.test('hold no id of an actor, and follow an erasure at once', slow, async (t) => {
    await trail.transaction(user('zoe-the-clerk'), (tx) => tx.query(`${RENT}, ${Array(199).fill(`('z')`)}`))
    await trail.upkeep()
    await trail.erase(user('zoe-the-clerk'), { reason: 'asked' })
    t.notMatch(await storedText(database), /zoe-the-clerk/)
    t.match((await overview()).actors.items[2], { erased: true, changes: 201 })
    await trail.transaction(user('zoe-the-clerk'), (tx) => tx.query(RENT))
    await trail.upkeep()
    await agrees(t)
  })

  await t.test('are checked by verify, and can be counted again', slow, async (t) => {
    const first = (series) => `ctid = (select min(ctid) from totals where series = '${series}')`
    const edits = [
      `update totals set changes = changes + 1 where ${first('k')}`,
      `update totals set op = 't' where ${first('k')}`,
      `update totals set transaction_id = (select max(id) from transactions where actor_id is null) where ${first('a')}
        and exists (select from transactions where id = transaction_id and actor_id is not null)`,
      `delete from totals where ${first('l')}`,
      `delete from totals where ${first('p')}`,
      `update totals_queue set first = first - 20 where last is null`,
    ]
    for (const edit of edits) {
      await exec(unguarded(edit))
      t.match(await faults(), [{ code: 'index_altered', message: /drop the table/ }], edit)
      await exec('drop table threadline.totals_queue')
      await trail.install()
      await trail.upkeep()
    }
    await agrees(t)
    t.equal((await overview()).total.changes, await counted())
  })

  await t.test('are counted again if their table is lost', slow, async (t) => {
    await exec('drop table threadline.totals')
    await trail.install()
    await agrees(t, 'before upkeep')
    await trail.upkeep()
    await agrees(t, 'after')
  })

  await t.test('are not read where an earlier release has purged, even halfway', slow, async (t) => {
    const cutoff = timeAgo(4, '12:07')
    await exec(
      unguarded(
        `insert into purges (before) values (${cutoff}); delete from changes where at < ${timeAgo(5, '13:00')}`,
      ),
    )
    await agrees(t)
    await trail.upkeep()
    t.equal(await one(`select count(*) from threadline.totals where start < ${cutoff}`), 0)
    await agrees(t)
  })

  await t.test('go with a purge', slow, async (t) => {
    await trail.purge({ before: `${dayAgo(2)}T02:11:00Z` })
    t.equal(await one(`select count(*) from threadline.totals where start < ${timeAgo(2, '02:11')}`), 0)
    await agrees(t)
  })
})

t.test(
  'totals miss no transaction that commits late, and count none twice in two processes',
  needsServer,
  async (t) => {
    const { db, trail, exec, one, agrees, counted } = await open(t)
    const [late, undone] = [await db.connect(), await db.connect()]
    for (const client of [late, undone]) await client.query(`begin; ${RENT}`)
    await exec(`insert into rentals (org) select 'z' from generate_series(1, 60000); ${RENT}`)
    await exec(
      `do $$ begin for i in 1..6000 loop ${writeAt('clock_timestamp()', contextOf(user(1)), RENT)} end loop; end $$`,
    )
    await Promise.all([trail.upkeep(), createTrail({ db }).upkeep()])
    t.equal(await counted(), 68_344)
    await late.query('commit')
    await undone.query('rollback')
    for (const client of [late, undone]) client.release()
    await agrees(t, 'before upkeep')
    await trail.upkeep()
    t.equal(await counted(), await one('select count(*) from threadline.changes'))
    await agrees(t, 'after')
  },
)

t.test('totals go on in a copy that was dumped while a transaction was open', needsDump, async (t) => {
  const { db, url, trail, exec } = await open(t)
  const writer = await db.connect()
  await writer.query(`begin; ${RENT}`)
  await exec(RENT)
  await trail.upkeep()
  const copy = await openServer(t)
  execFileSync('psql', ['-q', copy.url], { input: execFileSync('pg_dump', [url], { maxBuffer: 2 ** 26 }) })
  await writer.query('commit').finally(() => writer.release())
  const restored = createTrail({ db: copy.db, tables: SHOP.tables })
  await restored.install()
  await copy.exec(RENT)
  await restored.upkeep()
  const [{ changes }] = await copy.rows(`select sum(changes)::int as changes from threadline.totals
    where series = 'k' and seconds = 900`)
  t.equal(changes, 2345)
  t.notMatch(JSON.stringify(await restored.verify()), /totals/)
})
