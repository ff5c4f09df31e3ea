import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { threadline } from '../helpers/command.js'
import { needsServer, openTrail, slow, user } from '../helpers/database.js'

const ddl = `create table store (id int primary key, city text); create table address (id int primary key, street text);
  create table customer (id int primary key, name text, email text, store_id int references store, address_id int references address,
    referrer int references customer);
  create table rental (id int primary key, customer_id int references customer, note text);
  create table letter (id int primary key, recipient text, body text);
  insert into store values (1, 'Old'); insert into address values (9, 'Old street');
  insert into customer values (8, 'Older than capture', null, 1, 9, null), (9, 'Unchanged too', null, 1, null, null)`

async function openShop(t, options) {
  const tables = { '*': {}, customer: { title: ['name'], baseline: true }, address: { title: ['street'] } }
  const database = await openTrail(t, { ddl, tables, ...options })
  await createTrail({ db: database.db, tables, actors: { user: 'customer' } }).install()
  await database.exec(`update store set city = 'Lethbridge'; update address set street = 'Older street';
    insert into address values (1, '1 First Way'), (2, '2 Second Way');
    insert into customer values (1, 'Mary Smith', 'mary@example.com', 1, 1, null), (2, 'Bob Jones', 'rosemary@example.com', null, null, 1);
    insert into rental values (1, 1, 'for mary@example.com'), (2, 1, null), (3, 2, null); update rental set customer_id = 2 where id = 2;
    insert into letter values (1, 'MARY@example.com', 'Hello'), (2, 'rosemary@example.com', 'Say hello to Mary Smith.')`)
  await database.trail.transaction(user('1'), (tx) => tx.query('update customer set address_id = 2 where id = 1'))
  await database.trail.recordAction({}, { name: 'login.failed', details: { login: 'mary@example.com' } })
  return database
}

const MARY = { table: 'customer', key: { id: 1 } }
const brief = ({ related = [] }) =>
  related.map(({ kind, table = '', key = {} }) => [kind, table.slice(7), ...Object.values(key)].join(' ').trim()).sort()

t.test('a dry run lists what else holds the person, and each target erases what it counts', async (t) => {
  const { trail, exec } = await openShop(t)
  const dry = (target) => trail.erase(target, { dryRun: true })
  const result = await dry(MARY)
  t.same(brief(result), [
    'actor',
    'child customer',
    'child rental',
    'context',
    'copy letter',
    'copy letter 2',
    'copy rental 1',
    'own address 1',
    'own address 2',
    'shared store 1',
  ])
  const find = (kind, table) => result.related.find((one) => one.kind === kind && one.table === `public.${table}`)
  const target = { table: 'public.rental', values: { customer_id: '1' } }
  t.strictSame(find('child', 'rental'), {
    kind: 'child',
    table: target.table,
    rows: 2,
    changes: 3,
    transactions: 1,
    target,
  })
  t.same(find('child', 'customer').target.columns, ['referrer'], 'of another person, only the link')
  t.equal(find('own', 'address').title, '2 Second Way')
  t.equal(find('shared', 'store').target, undefined, 'only rows that have no record share it')

  await t.test('from an actor, and from a row that has no record', slow, async (t) => {
    t.has(
      brief(await dry({ actor: { type: 'user', id: '1' } })).filter((one) => /row|own|actor/.test(one)),
      {
        length: 3,
        2: 'row customer 1',
      },
    )
    t.same(brief(await dry({ actor: { type: 'user', id: 'no-number' } })), [])
    t.same(brief(await dry({ table: 'customer', values: { name: 'Older than capture' } })), [
      'own address 9',
      'shared store 1',
    ])
    t.strictSame(await dry({ table: 'customer', columns: ['email'] }), { changes: 3, transactions: 2, similar: 0 })
  })

  await t.test('after renames and a retype', slow, async (t) => {
    await exec(`alter table customer rename address_id to home; alter table rental rename customer_id to renter;
      alter table rental alter renter type bigint`)
    await trail.install()
    t.same(brief(await dry(MARY)), brief(result))
  })

  const { related } = await dry(MARY)
  t.strictSame(Object.keys(await trail.erase(MARY, { reason: 'asked' })), ['changes', 'transactions', 'similar'])
  for (const { target, changes, transactions } of related.filter(({ target }) => target))
    t.has(await dry(target), { changes, transactions }, JSON.stringify(target))
})

t.test('where it cannot be sure, it says so', slow, async (t) => {
  const { trail, exec } = await openShop(t)
  await exec(`insert into customer (id, name) values (3, 'Gone'); delete from customer where id = 3;
    insert into customer (id, name) values (3, 'Heir'); insert into rental values (4, 3)`)
  await exec(`create table log (line text); insert into customer (id, email) values (4, 'x@example.com')`)
  await trail.install()
  await exec(`insert into log values ('to x@example.com'), ('from x@example.com')`)
  const logged = await trail.erase({ table: 'customer', key: { id: 4 } }, { dryRun: true })
  t.same(brief(logged), ['copy log', 'copy log'], 'rows with no key go by all that the column holds')
  const gone = await trail.erase({ table: 'customer', values: { name: 'Gone' } }, { dryRun: true })
  t.same(brief(gone), ['copy rental'], 'the key has been used again')
  await exec(`insert into customer (id, name) select i, 'Same' from generate_series(100, 130) i`)
  t.has(await trail.erase({ table: 'customer', values: { name: 'Same' } }, { dryRun: true }), {
    changes: 31,
    moreRelated: true,
  })
})

t.test('the command erases a customer in two runs, from her name', needsServer, async (t) => {
  const { trail, url, changes } = await openShop(t, { server: true })
  const cwd = t.testdir()
  const run = async (...args) => (await threadline(cwd, ['erase', ...args], { DATABASE_URL: url })).stdout
  await trail.seal()
  const target = ['--table=customer', '--value=name=Mary Smith']
  const plan = await run(...target, '--dry-run')
  t.comment(plan)
  t.match(plan, /^Picked: public.customer Mary Smith \(id=1\)\nThis would erase from 2 changes/)
  t.match(
    plan,
    /2 rentals linked to this row: 3 changes and 1 transaction\n +npx threadline erase --table=public.rental --value=customer_id=1\n/,
  )
  t.match(plan, /the actor user:1: .*\n +npx threadline erase --actor=user:1\n/)

  const done = await run(...target, '--related', '--yes', '--reason=Request 114')
  t.comment(done)
  const left = [...done.matchAll(/npx threadline erase (.*)/g)].map(([, flags]) => flags.split(' '))
  t.same(
    left.map(([table]) => table),
    ['--table=public.letter', '--table=public.letter'],
    'the copy in a rental went with it',
  )
  t.match(done, /details of 1 transaction/)
  for (const flags of left) t.match(await run(...flags, '--yes', '--reason=Request 114'), /^Erased from 1 change/m)
  const all = JSON.stringify(await changes())
  t.notMatch(all, /\bmary|First Way|Second Way|"type":"user","id":"1"/i)
  t.match(all, /Lethbridge/)
  t.match(all, /Bob Jones/)
  await trail.seal()
  t.same((await trail.verify()).problems, [])
})
