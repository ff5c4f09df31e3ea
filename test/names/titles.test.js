import { execFileSync } from 'node:child_process'
import { createTrail } from 'fastify-threadline/postgres'
import pg from 'pg'
import t from 'tap'
import { needsDump, needsServer, once, openServer, poolFor, slow } from '../helpers/database.js'
import { drain, failure, unguarded } from '../helpers/ledger.js'
import { warningsOf } from '../helpers/warnings.js'
import { program } from '../servers/process.js'
import { admin, DDL, openNamed, pagesOf, TABLES } from './helpers.js'

const titles = async ({ changes }, filter) => (await changes(filter)).map(({ title }) => title)
const MARY = `insert into customers values (1, 'acme', 'Mary', 'Smith', 'm@example.com')`

t.test('a change has the title that its row had, and the search finds any of them', async (t) => {
  const d = await openNamed(t, { tables: { '*': {} }, actors: {} })
  await d.exec(`${MARY}; update customers set last = 'Ørsted-Núñez'`)
  await d.install({ tables: TABLES, actors: { admin: 'staff' } })
  await d.exec(`update customers set first = null; delete from customers; insert into notes values (1, 'Mary')`)
  await d.exec(`insert into staff values (7, 'Мария Straße'), (8, 'Mary Jones')`)
  await d.write(admin(7), `insert into notes values (2, 'x')`)
  t.same((await titles(d)).slice(0, 5), ['Mary Smith', 'Mary Ørsted-Núñez', 'Ørsted-Núñez', 'Ørsted-Núñez', undefined])
  await d.seal()
  t.equal((await drain(d.trail)).items.flatMap(({ changes }) => changes)[0].title, 'Mary Smith', 'in the feed too')

  const { search } = await pagesOf(t, d.db)
  for (const text of [
    'Mary Smith',
    'smith  MARY',
    'nunez',
    'NÚÑEZ'.normalize('NFD'),
    'orsted mary',
    'customer smith',
    'customer Mary Smith #1',
  ])
    t.same(await search(text), ['customers?id=1'], text)
  t.same(await search('mary'), ['staff?id=8', 'customers?id=1'], 'one who never acted is only a row')
  t.same(await search('МАРИЯ strasse'), ['staff?id=7', 'admin/7'])
  for (const text of ['Smith Nunez', 'Mar', '...']) t.same(await search(text), [], text)
  t.same(await d.faults(), [])
})

t.test('titles follow renames, redaction, erasures and purges', slow, async (t) => {
  const d = await openNamed(t)
  const { search } = await pagesOf(t, d.db)
  await d.exec(MARY)
  await d.exec(`alter table customers rename first to x; alter table customers rename last to first;
    alter table customers rename email to last`)
  await d.exec(`insert into customers values (2, 'acme', 'Bo', 'Ek', 'b@example.com')`)
  t.same(await titles(d), ['Mary Smith', 'Bo Ek'], 'before the next install')
  t.same([await search('bo ek'), await search('example')], [['customers?id=2'], []])
  await d.trail.upkeep()
  await d.exec(`insert into customers values (3, 'acme', 'Cy', 'Fa', 'c@example.com')`)
  t.same(await titles(d), ['Mary Smith', 'Bo Ek', 'Cy Fa'], 'and after it')

  await d.install({ tables: { customers: { title: ['x', 'first'], tenant: 'org', mask: ['first'] } } })
  await d.exec(`insert into customers values (4, 'acme', 'Di', 'Secret')`)
  await d.seal()
  await d.trail.baseline('customers')
  const entries = async () => JSON.stringify(await d.rows('select words from threadline.record_terms'))
  const [{ term }] = await d.rows(`select (threadline.word_terms('Mary'))[1]::text as term`)
  t.match(await entries(), term)
  await d.trail.erase({ table: 'customers', key: { id: 1 }, columns: ['x'] }, { reason: 'Asked' })
  t.same(await titles(d), ['[ERASED] Smith', 'Bo Ek', 'Cy Fa', 'Di [REDACTED]'])
  t.notMatch(await entries(), term, 'not even its hash is left')
  for (const text of ['mary', 'secret', 'erased', 'redacted']) t.same(await search(text), [], text)
  t.same(await search('smith'), ['customers?id=1'])
  await d.seal()
  t.same(await d.faults(), [])

  await d.trail.purge({ before: await d.now() })
  t.equal(await entries(), '[]')
})

t.test('a row that never changed is found through its baseline, and a busy row hides no other', slow, async (t) => {
  const d = await openNamed(t, { ddl: `${DDL}; ${MARY}` })
  const { search, json } = await pagesOf(t, d.db)
  t.same(await search('mary'), [])
  await d.trail.baseline('customers')
  await d.exec(`insert into customers values (2, 'acme', 'Mary', 'Busy');
    do $$ begin for i in 1..200 loop update customers set email = i where id = 2; end loop; end $$`)
  t.same(await search('mary'), ['customers?id=2', 'customers?id=1'])
  await d.exec(`insert into customers select i, 'acme', 'Mary', i from generate_series(10, 60) i`)
  t.match(await json('/search?q=mary'), { more: true, matches: { length: 25 } })
})

t.test('what an install as SQL left unindexed is still found, and upkeep indexes it', slow, async (t) => {
  const d = await openNamed(t, { tables: { '*': {} }, actors: {} })
  const { json, search } = await pagesOf(t, d.db)
  await json('/')
  await d.exec(`insert into customers select i, 'org' || i % 3, 'Name' || i, 'X' from generate_series(1, 9000) i`)
  const policy = { key: [], exclude: [], mask: [], ignore: [], title: ['first'], tenant: ['org'] }
  await d.exec(`select threadline.install_all('${JSON.stringify({ customers: policy })}', false)`)
  const limits = async () => (await d.trail.coverage()).flatMap(({ limits }) => limits)
  const ofTenant = async () => (await d.changes({ tenant: 'org1' })).length
  t.match(await limits(), [/scan its older changes/])
  t.same([await search('name8999'), await ofTenant()], [['customers?id=8999'], 3000])
  t.match(await json('/search?q=name1'), { matches: { length: 0 }, more: true }, 'it says that it has not read all')
  await d.trail.upkeep()
  t.same([await limits(), await search('name1'), await ofTenant()], [[], ['customers?id=1'], 3000])
  await d.seal()
  t.same(await d.faults(), [])

  await d.install({ tables: { customers: {} } })
  t.same(await d.rows('select from threadline.record_terms union all select from threadline.indexed_tables'), [])
})

t.test('verify notices an entry that hides a row', slow, async (t) => {
  const edits = [
    'delete from record_terms',
    'update record_terms set tenant = 1',
    `update record_terms set words = '{1}'`,
    'insert into record_terms select * from record_terms',
  ]
  const d = await openNamed(t)
  await d.exec(MARY)
  await d.seal()
  await d.exec('create table kept as select * from threadline.record_terms')
  for (const edit of edits) {
    await d.exec(unguarded(edit))
    t.ok((await d.faults()).includes('index_altered'), edit)
    await d.exec(unguarded('delete from record_terms; insert into record_terms select * from public.kept'))
  }
  await d.exec('drop table threadline.record_terms')
  await d.install({ tables: TABLES })
  await d.seal()
  t.same(await d.faults(), [], 'an install makes a lost index again')
})

t.test('an actor and a foreign key have the name of that time, or none', slow, async (t) => {
  const d = await openNamed(t, { ddl: `${DDL}; insert into staff values (5, 'Old Hand')` })
  let note = 0
  const act = (id) => d.write(admin(id), `insert into notes values (${++note})`)
  await act(5)
  await d.exec(`update staff set name = 'New Hand' where id = 5`)
  await act(5)
  await d.write(admin(7), `insert into notes values (${++note}); insert into staff values (7, 'Ann Lee')`)
  await d.write(admin(7), `insert into customers values (1, 'acme', 'Mary', 'Smith', null, 7)`)
  await d.exec('update customers set helper = 5; delete from staff where id = 7')
  await act(7)
  await act(9)
  await d.exec(`insert into staff values (7, 'Bob Ray'), (9, 'Too Late')`)
  await act(7)
  await d.trail.upkeep()
  await d.trail.upkeep()
  await d.exec(`alter table staff disable trigger user; update staff set name = 'Cy Unseen' where id = 7;
    alter table staff enable trigger user`)
  await d.trail.upkeep()
  await act(7)

  const { items } = await d.trail.activity({ table: 'notes' })
  t.same(items.map(({ actorName }) => actorName).reverse(), [
    'Old Hand',
    'New Hand',
    'Ann Lee',
    null,
    null,
    'Bob Ray',
    null,
  ])
  t.match((await d.trail.activity({ table: 'customers' })).items[0].text, /from Ann Lee to New Hand/)

  await d.exec(`insert into staff values (20, 'Di Old'); truncate staff cascade`)
  await d.write(admin(20), `insert into notes values (${++note}); insert into staff values (20, 'Ed New')`)
  t.equal((await d.trail.activity({ table: 'notes' })).items[0].actorName, 'Ed New', 'an id that a truncate freed')
})

t.test('a config that cannot give right names is refused with the cause', slow, async (t) => {
  const d = await openNamed(t, { ddl: `${DDL}; create table pairs (a int, b int, name text, primary key (a, b))` })
  const refusals = [
    [{ tables: { customers: { title: ['frist'] } } }, /title names column "frist"/],
    [{ tables: { customers: { tenant: 'org', mask: ['org'] } } }, /tenant column "org" cannot be in mask/],
    [{ tables: { '*': { tenant: 'org' }, customers: { ignore: ['org'] } } }, /tenant column "org" cannot be in ignore/],
    [{ tables: { customers: { title: ['last'], ignore: ['last'] } } }, /title column "last" cannot be in ignore/],
    [{ tables: TABLES, actors: { user: 'people' } }, /actors.user names the table "people", which does not exist/],
    [{ tables: TABLES, actors: { user: 'pairs' } }, /"public.pairs", which this config does not capture/],
    [{ tables: TABLES, actors: { user: 'notes' } }, /needs a "title"/],
    [{ tables: { pairs: { title: ['name'] } }, actors: { user: 'pairs' } }, /a key of one column/],
  ]
  for (const [config, message] of refusals) await t.rejects(d.install(config), failure('INVALID_TABLE', message))
  t.throws(() => createTrail({ db: d.db, actors: { person: 'staff' } }), failure('INVALID_OPTIONS', /person/))
  t.throws(
    () => createTrail({ db: d.db, tables: { a: { tenant: ['org'] } } }),
    failure('INVALID_OPTIONS', /one column/),
  )

  const policies = async () =>
    Object.fromEntries((await d.trail.coverage()).map(({ table, policy }) => [table, policy]))
  await d.install({ tables: { '*': { tenant: 'ORG', title: ['name', 'first'] }, customers: { title: ['last'] } } })
  t.match(await policies(), {
    'public.customers': { title: ['last'], tenant: 'org' },
    'public.staff': { title: ['name'], actors: ['admin'], tenant: undefined },
    'public.notes': { title: undefined },
  })
  await d.exec('alter table notes add org text, add name text; alter table staff rename to crew')
  await d.trail.upkeep()
  t.match(await policies(), {
    'public.notes': { title: ['name'], tenant: 'org' },
    'public.crew': { actors: ['admin'] },
  })

  t.match(await warningsOf(() => d.install({ tables: { '*': { tenant: 'orgg' } }, actors: {} })), [
    /tenant column "orgg", which none/,
  ])
  await d.install({ tables: { notes: { tenant: 'org' } } })
  t.match(await warningsOf(() => d.install({ tables: { notes: {} } })), [/no longer says whose rows these are/])
})

t.test('every letter that has a case matches in both', slow, async (t) => {
  const d = await openNamed(t)
  const letters = Array.from({ length: 0x2dff }, (_, code) => String.fromCodePoint(code)).filter(
    // The Greek iota below a letter becomes a letter of its own in capitals.
    (one) =>
      /\p{Ll}/u.test(one) && one !== one.toUpperCase() && !/[\u0345\u0149\u1e9a]/.test(one + one.normalize('NFD')),
  )
  const differing = await d.rows(
    `select small from unnest($1::text[], $2::text[]) l(small, capital)
    where threadline.title_words(small) <> threadline.title_words(capital)`,
    [letters, letters.map((one) => one.toUpperCase())],
  )
  t.ok(letters.length > 800)
  t.same(differing, [])
})

t.test('names are found in a database that is not in UTF-8', needsServer, async (t) => {
  const { url } = await openServer(t)
  const name = `${new URL(url).pathname.slice(1)}_latin`
  await once(url, `create database ${name} template template0 encoding 'LATIN1' locale 'C'`)
  const db = new pg.Pool({ connectionString: Object.assign(new URL(url), { pathname: `/${name}` }).href })
  try {
    await db.query(DDL)
    await createTrail({ db, tables: TABLES }).install()
    await db.query(`insert into staff values (1, 'Zoë Müller')`)
    const { search } = await pagesOf(t, db)
    t.same([await search('zoe MÜLLER'), await search('muller')], [['staff?id=1'], ['staff?id=1']])
  } finally {
    await db.end()
    await once(url, `drop database ${name} with (force)`)
  }
})

t.test('after a restore and a rename, before any install, titles and tenants are right', needsDump, async (t) => {
  const d = await openNamed(t, { server: true })
  await d.exec(MARY)
  const copy = await openServer(t)
  const input = execFileSync(program('pg_dump'), [d.url])
  execFileSync(program('psql'), ['-Xq', '-v', 'ON_ERROR_STOP=1', copy.url], { input })
  await copy.exec('alter table customers rename org to account; alter table customers rename last to surname')
  await copy.exec(`insert into customers values (2, 'acme', 'Bo', 'Ek')`)
  const trail = createTrail({ db: poolFor(t, copy.url) })
  const { search } = await pagesOf(t, copy.db)
  for (const when of ['before', 'after']) {
    t.same(
      (await trail.timeline({ tenant: 'acme' })).items.map(({ title }) => title),
      ['Bo Ek', 'Mary Smith'],
      when,
    )
    t.same(await search('ek'), ['customers?id=2'], when)
    await trail.seal()
    t.same((await trail.verify()).problems, [], when)
    await trail.upkeep()
  }
})
