import t from 'tap'
import { parseFilter } from '../../lib/read/filter.js'
import { bulkSummaries } from '../../lib/read/investigate/bulk.js'
import { nounOf } from '../../lib/read/text/nouns.js'
import { TRAIL_PARTS } from '../../lib/trail.js'
import { openTrail, slow, user } from '../helpers/database.js'

t.test('a table gives a noun to its rows, and a name that is not English stays as it is', async (t) => {
  const cases = {
    'public.film': 'film/films',
    'public.OrderItem': 'order item/order items',
    'shop.order_items': 'order item/order items',
    'public.ORDER_ITEMS': 'order item/order items',
    'public.APIKeys': 'API key/API keys',
    'public.people': 'person/people',
    'public.staff': 'staff member/staff members',
    'public.address': 'address/addresses',
    'public.addresses': 'address/addresses',
    'public.status': 'status/statuses',
    'public.statuses': 'status/statuses',
    'public.categories': 'category/categories',
    'public.cookies': 'cookie/cookies',
    'public.caches': 'cache/caches',
    'public.memberships': 'membership/memberships',
    'public.data': 'data record/data records',
    'public.news': 'news record/news records',
    'public.rechnung': 'rechnung record/rechnung records',
    'public.preis': 'preis record/preis records',
    'public.usuarios': 'usuarios record/usuarios',
    'public.顧客': '顧客 record/顧客 records',
    '"a.b"."old.\n""x"" films"': 'old. "x" film/old. "x" films',
  }
  for (const [table, expected] of Object.entries(cases)) t.equal(Object.values(nounOf(table)).join('/'), expected)
})

async function open(t) {
  const opened = await openTrail(t, {
    ddl: `create table film (id int primary key, rate numeric, note text, secret text, seen int);
      create table logs (line text, ref int); insert into logs values ('a'), ('a');
      insert into film select i, 1, 'x', 's', 0 from generate_series(1, 6000) i`,
    tables: { film: { ignore: ['seen'], mask: ['secret'] }, logs: { key: ['ref'] } },
  })
  const { trail } = opened
  const summary = async (id, filter = {}) => {
    const reader = trail[TRAIL_PARTS].reader.narrow(parseFilter(filter))
    return (await reader.read((snapshot, conditions) => bulkSummaries(snapshot, conditions, [{ id }]))).get(id)
  }
  const write = async (...statements) => {
    await trail.transaction(user(1), async (tx) => {
      for (const sql of statements) await tx.query(sql)
    })
    return (await trail.transactions({}, { limit: 1 })).items[0].id
  }
  return { ...opened, summary, write, said: async (...sql) => (await summary(await write(...sql))).text }
}

t.test('a summary says what a transaction did, and no more than it checked', async (t) => {
  const { said, write, summary, trail, exec } = await open(t)
  t.equal(await said('update film set rate = 0.40, seen = 1 where id <= 40'), 'rate set to 0.40 on 40 films')
  t.equal(await said('update film set rate = id where id <= 40'), 'rate changed on 40 films')
  t.equal(await said("update film set secret = 'new' where id <= 3"), 'secret changed on 3 films')
  t.equal(
    await said('update film set rate = 7 where id <= 5', 'update film set note = null where id <= 2'),
    'rate set to 7 on 5 films, note cleared on 2 films',
  )
  t.equal(await said(...[8, 9, 10].map((n) => `update film set rate = ${n} where id = 1`)), 'rate changed on 1 film')
  t.equal(await said("update logs set line = 'b'"), 'line set to b in 2 changes to logs')
  t.equal(await said('update film set id = -id where id in (50, 51)'), 'id changed in 2 changes to films')

  const mixed = await write('delete from film where id between 100 and 189', "insert into logs values ('c')")
  t.equal((await summary(mixed)).text, '90 films deleted; 1 log added')
  t.equal((await summary(mixed, { op: 'insert' })).text, '1 log added')

  const noted = await write("update film set note = 'Mary', seen = 2 where id between 1 and 3")
  await trail.erase({ table: 'film', key: { id: 1 }, columns: ['note'] }, { reason: 'Asked' })
  await exec('alter table film rename seen to viewed')
  await trail.install({ tables: { film: { ignore: ['viewed'], mask: ['secret'] } } })
  t.equal((await summary(noted)).text, 'note changed on 3 films')
})

t.test('past its budget a summary gives least figures', slow, async (t) => {
  const { said } = await open(t)
  t.equal(await said('update film set rate = 0.49 where id <= 1000'), 'rate set to 0.49 on 1,000 films')
  t.equal(await said('update film set rate = 3'), 'rate set to 3 on at least 5,000 films')
})
