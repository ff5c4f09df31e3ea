import pg from 'pg'
import t from 'tap'
import { needsServer, openTrail, slow } from '../helpers/database.js'
import { openLedger, unguarded } from '../helpers/ledger.js'
import { allPages } from '../helpers/paging.js'
import { backdate, writeAt } from '../helpers/week.js'
import { rotate } from '../retention/helpers.js'

const admin = { actor: { type: 'admin', id: 'ada' }, meta: { impersonatedUserId: '7' } }
const FILTERS = [
  [{ actorType: 'user' }, "actor_type = 'user'"],
  [{ actorType: 'admin' }, "actor_type = 'admin'"],
  [{ actorType: 'job' }, 'false'],
  [{ hasMeta: 'rare' }, "meta ->> 'rare' is not null"],
  [{ hasMeta: 'org', actorType: 'admin' }, "meta ? 'org' and actor_type = 'admin'"],
]
const ids = async (read) => (await allPages(read, 170)).map(({ id }) => id)
const insert = (trail, context, id) =>
  trail.transaction(context, (tx) => tx.query(`insert into tickets values (${id})`))
const found = async (trail, filter) => (await trail.timeline(filter)).items.map(({ key }) => Number(key.id))

/** One busy minute and some quiet ones. One transaction in 50 is an admin's, and one in 90 has a rare key. */
async function play({ exec }, first = 0) {
  const context = `jsonb_build_object('actor', jsonb_build_object('type', case i % 50 when 0 then 'admin' else 'user' end, 'id', i),
    'meta', jsonb_build_object('org', 'a', 'rare', case i % 90 when 0 then 'yes' end))`
  const at =
    "date_trunc('day', now()) - interval '1 day' + case when i > 100 then i * interval '10 ms' else i * interval '-20 s' end"
  await exec(
    `do $$ begin for i in 1..500 loop ${writeAt(at, context, `insert into tickets values (${first} + i)`)} end loop; end $$`,
  )
  await backdate(exec)
}

async function checkFilters(t, { trail, rows }) {
  for (const [filter, test] of FILTERS) {
    const wanted = `select id from threadline.transactions where ${test}`
    const list = async (table, id) =>
      (
        await rows(`select id::text from threadline.${table} r where ${id} in (${wanted}) order by at desc, r.id desc`)
      ).map(({ id }) => id)
    t.same(await ids((page) => trail.timeline(filter, page)), await list('changes', 'transaction_id'), test)
    t.same(await ids((page) => trail.transactions(filter, page)), await list('transactions', 'id'), test)
  }
}

t.test('a type of actor and a key of meta are found through few entries', async (t) => {
  const database = await openTrail(t)
  const { trail, exec, rows } = database
  await play(database)
  await checkFilters(t, database)
  t.ok((await rows('table threadline.context_traits')).length < 200)
  await exec(unguarded("delete from context_traits where label = label('actorType:admin')"))
  t.same(await found(trail, { actorType: 'admin' }), [], 'a read goes by the index')
})

t.test('older records are scanned until they are indexed, in segments too', slow, async (t) => {
  const database = await openTrail(t, { server: true })
  const { trail, exec, rows } = database
  await play(database)
  await rotate(trail)
  await play(database, 1000)
  await exec(unguarded('delete from context_traits; delete from traits_indexed'))
  await checkFilters(t, database)
  await trail.upkeep()
  t.same(await rows('select since::text from threadline.traits_indexed'), [{ since: '-infinity' }])
  await checkFilters(t, database)
})

t.test('a session forgets the entries that were rolled back or lost', needsServer, async (t) => {
  const { trail, exec } = await openTrail(t, { server: true, pool: { max: 1 } })
  await t.rejects(insert(trail, admin, '1), (1/0'))
  await trail.transaction(admin, async (tx) => {
    await tx.query('savepoint s; insert into tickets values (1); rollback to s')
    await tx.query('insert into tickets values (2)')
  })
  t.same(await found(trail, { hasMeta: 'impersonatedUserId' }), [2])
  await insert(trail, { ...admin, meta: { other: 'x' } }, 3)
  t.same(await found(trail, { hasMeta: 'other' }), [3])
  await exec('drop table threadline.context_traits')
  await trail.install()
  await insert(trail, admin, 4)
  t.same(await found(trail, { actorType: 'admin' }), [4, 3, 2])
})

t.test('serializable writers do not conflict over the index', needsServer, async (t) => {
  const { trail, url } = await openTrail(t, { server: true })
  const clients = [new pg.Client(url), new pg.Client(url)]
  t.teardown(() => Promise.all(clients.map((client) => client.end())))
  for (const [id, client] of clients.entries()) {
    await client.connect()
    await client.query(`begin isolation level serializable; set local threadline.context = '${JSON.stringify(admin)}';
      insert into tickets values (${id})`)
  }
  for (const client of clients) await client.query('commit')
  t.same(await found(trail, { actorType: 'admin' }), [1, 0])
})

t.test('the index is verified, and a purge removes only the entries that no record needs', slow, async (t) => {
  const database = await openLedger(t, { server: true })
  const { trail, exec, rows, seal, verify } = database
  await play(database)
  await seal()
  t.same((await verify()).problems, [])
  const [{ noon }] = await rows("select date_trunc('day', now()) - interval '1 day' + interval '3 s' as noon")
  await trail.purge({ before: noon })
  await checkFilters(t, database)
  t.same(
    await rows("select from threadline.context_traits where span < date_trunc('day', now()) - interval '1 day'"),
    [],
  )
  t.same((await verify()).problems, [])
  await exec(unguarded("delete from context_traits where label = label('actorType:admin')"))
  t.ok((await verify()).problems.some(({ code }) => code === 'index_altered'))
})
