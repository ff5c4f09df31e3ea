import t from 'tap'
import { brief, needsExtension, needsServer, slow } from '../helpers/database.js'
import { docCode } from '../helpers/docs.js'
import { failure } from '../helpers/ledger.js'
import { admin, openNamed, pagesOf } from './helpers.js'

const needsCitext = await needsExtension('citext')
const briefs = async ({ changes }, filter) => (await changes(filter)).map(brief)

t.test("a tenant sees its own rows' changes, whoever wrote them, and its side of a move", async (t) => {
  const d = await openNamed(t, { tables: { '*': {} }, actors: {} })
  await d.exec(`insert into customers values (1, 'acme', 'Mary', 'Smith', 'old'), (2, 'globex', 'Bob', 'Ray', null)`)
  await d.install({ tables: { '*': { tenant: 'org' } } })
  await d.write(
    admin(1, 'acme'),
    `do $$ begin insert into notes values (1); update customers set last = 'Roe' where id = 2; end $$`,
  )
  await d.trail.recordAction(admin(1, 'acme'), 'report.viewed')
  await d.trail.transaction(
    { ...admin(2, 'globex'), requestId: 'r-1', correlationId: 'c-1', remoteIp: '10.0.0.1' },
    (tx) => tx.query(`update customers set org = 'globex', email = 'new', id = 11 where id = 1`),
    {
      action: {
        name: 'customer.moved',
        status: 'error',
        reason: 'Sold',
        details: { price: 1 },
        targets: [{ table: 'notes' }],
      },
    },
  )

  t.same(await briefs(d, { tenant: 'acme' }), ['insert customers 1', 'insert notes 1', 'delete customers 1'])
  t.same(await briefs(d, { tenant: 'globex' }), ['insert customers 2', 'update customers 2', 'insert customers 11'])
  const left = (await d.changes({ tenant: 'acme' })).at(-1)
  t.same(left.before, { id: 1, org: 'acme', first: 'Mary', last: 'Smith', email: 'old', helper: null })
  t.same([left.after, left.changed], [null, []])
  t.same(left.transaction, {
    id: left.transaction.id,
    at: left.transaction.at,
    actor: { type: 'admin', id: '2' },
    requestId: null,
    correlationId: null,
    remoteIp: null,
    meta: {},
    action: { name: 'customer.moved', status: 'ok', reason: null },
    dbUser: '',
  })
  t.match((await d.changes({ tenant: 'globex' })).at(-1), { before: null, transaction: { requestId: 'r-1' } })

  const filters = [
    [{ op: 'delete' }, 1, 0],
    [{ op: 'insert', table: 'customers' }, 1, 2],
    [{ op: 'update' }, 0, 1],
    [{ table: 'customers', changed: 'email' }, 0, 0],
    [{ table: 'customers', values: { email: 'new' } }, 0, 1],
    [{ table: 'customers', values: { email: 'old' } }, 2, 0],
    [{ actor: { type: 'admin', id: '2' } }, 1, 1],
    [{ action: 'customer.moved' }, 1, 1],
    ...[{ requestId: 'r-1' }, { correlationId: 'c-1' }, { remoteIp: '10.0.0.1' }].map((one) => [one, 0, 1]),
    [{ meta: { organizationId: 'globex' } }, 0, 1],
    [{ status: 'error' }, 0, 1],
    [{ target: { table: 'notes' } }, 0, 1],
  ]
  for (const [filter, ...expected] of filters) {
    for (const read of ['timeline', 'transactions']) {
      const counts = []
      for (const tenant of ['acme', 'globex']) counts.push((await d.trail[read]({ ...filter, tenant })).items.length)
      t.same(counts, expected, `${read} ${JSON.stringify(filter)}`)
    }
  }
  t.equal((await d.trail.transactions({ tenant: 'acme' })).items.length, 4)
  await t.rejects(d.trail.timeline({ tenant: undefined }), failure('INVALID_FILTER', /filter.tenant/))
  await t.rejects(d.trail.revert({}, { tenant: 'acme' }), failure('INVALID_FILTER', /moved a row between tenants/))
  t.match(await d.trail.revert({}, { tenant: 'acme', table: 'notes' }), { applied: true })
})

t.test("a row's page shows nothing of what became of it elsewhere", slow, async (t) => {
  const d = await openNamed(t)
  const { json } = await pagesOf(t, d.db)
  const row = async (id, tenant) => {
    const { state, items } = await json(`/rows/customers?id=${id}`, tenant)
    return [state.state, ...items.map(({ op }) => op)]
  }
  await d.exec(`insert into customers values (1, 'acme', 'Mary')`)
  await d.exec(`update customers set org = 'globex', id = 2`)
  await d.exec(`update customers set first = 'May'; insert into customers values (1, 'globex', 'Other')`)
  t.same([await row(1, 'acme'), await row(2, 'acme')], [['deleted', 'delete', 'insert'], ['unknown']])
  t.same(
    [await row(1, 'globex'), await row(2, 'globex')],
    [
      ['present', 'insert'],
      ['present', 'update', 'insert'],
    ],
  )
  t.same((await json('/?tenant=globex', 'acme')).items, [], "a URL's tenant cannot widen a scope")
  t.same((await json('/?tenant=acme')).items.map(brief), ['delete customers 1', 'insert customers 1'])

  await d.exec('truncate customers')
  t.same(await row(1, 'acme'), ['deleted', 'delete', 'insert'])
  t.same(await row(2, 'globex'), ['deleted', 'truncate', 'update', 'insert'])
  t.same(await briefs(d, { tenant: 'initech' }), [], 'a truncate is only for those who had rows')
})

t.test('a tenant column is followed through a rename, a retype, a drop and the end of capture', slow, async (t) => {
  const ddl = 'create table items (id int primary key, org int, other int)'
  const d = await openNamed(t, { ddl, tables: { items: { tenant: 'org' } }, actors: {} })
  const steps = [
    'select',
    'alter table items rename org to x; alter table items rename other to org',
    'alter table items alter x type numeric(10, 2)',
    'alter table items rename to things',
  ]
  let id = 0
  for (const step of steps) {
    await d.exec(step)
    for (const isFollowed of [false, true]) {
      if (isFollowed) await d.trail.upkeep()
      await d.write(admin(1, '8'), `insert into ${step === steps[3] ? 'things' : 'items'} values (${++id}, 7, 8)`)
      t.same([(await d.changes({ tenant: 7 })).length, await d.changes({ tenant: '8' })], [id, []], step)
    }
  }
  await d.exec('alter table things drop x')
  await d.trail.upkeep()
  await d.write(admin(1, '8'), 'insert into things values (100, 8)')
  await d.trail.disable('things')
  t.same([(await d.changes({ tenant: 7n })).length, await d.changes({ tenant: '8' })], [id, []])
  await d.seal()
  t.same(await d.faults(), [])
})

t.test('a tenant compares as its column does', needsCitext, async (t) => {
  const ddl = `create extension citext; create table a (id int primary key, org citext); create table b (id int primary key, org text);
    create table c (org uuid primary key); create table parts (id int, org text, primary key (id, org)) partition by list (org);
    create table parts_secret partition of parts default`
  const d = await openNamed(t, { ddl, tables: { '*': { tenant: 'org' } }, actors: {} })
  const uuid = '0b7f3c52-aaaa-4bbb-8ccc-0123456789ab'
  await d.exec(`insert into a values (1, 'Ácme'), (2, 'ácme'); insert into b values (1, 'Ácme'), (2, 'ÁCME'); insert into c values ('${uuid}');
    insert into parts values (1, 'p'); truncate parts_secret`)
  const [{ folds }] = await d.rows(`select 'Ácme'::citext = 'ácme' as folds`)
  t.same(await briefs(d, { tenant: 'Ácme' }), ['insert a 1', ...(folds ? ['insert a 2'] : []), 'insert b 1'])
  t.same(await briefs(d, { tenant: uuid.toUpperCase() }), [`insert c ${uuid}`])
  t.match(await d.changes({ tenant: 'p' }), [{ op: 'insert' }, { op: 'truncate', partition: '[REDACTED]' }])
})

t.test('a long transaction keeps its place among the pages of transactions', needsServer, async (t) => {
  const d = await openNamed(t, { server: true })
  const long = await d.db.connect()
  try {
    await long.query(`begin; insert into customers values (1000, 'globex')`)
    for (let id = 1; id <= 5; id++)
      await d.exec(`insert into customers select ${id} * 10000 + i, 'acme' from generate_series(1, 70) i`)
    await long.query(`insert into customers values (1001, 'acme'); commit`)
  } finally {
    long.release()
  }
  const all = (await d.trail.transactions({ table: 'customers' })).items.map(({ id }) => id)
  const paged = []
  for (let cursor; cursor !== null; ) {
    const page = await d.trail.transactions({ tenant: 'acme' }, { limit: 2, cursor })
    paged.push(...page.items.map(({ id }) => id))
    cursor = page.nextCursor
  }
  t.same([paged, paged.length], [all, 6])
})

t.test("the docs' configs install", slow, async (t) => {
  const ddl = `create table orgs (id text primary key); create table staff (id int primary key, name text, org_id text);
    create table customers (id int primary key, first_name text, last_name text)`
  const d = await openNamed(t, { ddl, ...JSON.parse(docCode('docs/names.md', 'Names')) })
  await d.exec(`insert into customers values (1, 'Mary', 'Smith')`)
  t.match(await d.changes(), [{ title: 'Mary Smith' }])
  await d.install({ ...JSON.parse(docCode('docs/tenants.md', 'Tenants')), actors: {} })
  await d.exec(`insert into orgs values ('acme'); insert into staff values (1, 'Ann', 'acme')`)
  t.same(await briefs(d, { tenant: 'acme' }), ['insert orgs acme', 'insert staff 1'])
})

t.test("an install of the same config keeps a wildcard's column that was renamed or dropped", slow, async (t) => {
  const tables = { '*': { tenant: 'org' } }
  const d = await openNamed(t, { tables, actors: {} })
  let id = 0
  for (const step of ['rename org to org_id', 'rename org_id to account', 'drop account']) {
    await d.write(admin(1, 'acme'), `insert into customers values (${++id}, 'globex')`)
    await d.exec(`alter table customers ${step}`)
    for (const config of [tables, ...(id === 3 ? [{ customers: {} }] : [])]) await d.install({ tables: config })
    t.same([(await d.changes({ tenant: 'globex' })).length, await d.changes({ tenant: 'acme' })], [id, []], step)
  }
  t.match(await d.trail.coverage(), [{ problems: { length: 0 }, limits: [/"account" is gone/] }])
})
