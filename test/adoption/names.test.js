import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { openDatabase, problems, storedText, timeline } from '../helpers/database.js'
import { failure } from '../helpers/ledger.js'
import { warningsOf } from '../helpers/warnings.js'

const [COMPOSED, DECOMPOSED] = ['pr\u00e9nom', 'pre\u0301nom']

t.test('a column is found as written, as SQL reads it, or by its near match, in every list', async (t) => {
  const database = await openDatabase(t)
  const { db, exec } = database
  await exec(`create table a (id int primary key, dateOfBirth text, "Prefs" jsonb);
    create table b (id int primary key, "DateOfBirth" text, "DATEOFBIRTH" text);
    create table c ("Code" text, "${COMPOSED}" text, "\u00c9tat" text, seenAt int, "apiToken" text, "Note" text, note text, "File" text)`)
  const c = {
    key: ['code'],
    exclude: [DECOMPOSED, '"Note"'],
    search: ['\u00e9tat'],
    ignore: ['seenAt'],
    clear: ['apitoken'],
    digest: ['file', 'NOTE'],
  }
  const trail = createTrail({ db, strict: true, tables: { '*': { mask: ['dateOfBirth', ['prefs', 'Pin']] }, c } })
  t.same(await warningsOf(() => trail.install()), [])
  await exec(`insert into a values (1, 'SECRET', '{"Pin": "SECRET"}'); insert into b values (1, 'SECRET', 'SECRET');
    insert into c values ('x', 'SECRET', 'open', 1, 'harmless', 'SECRET', 'SECRET', 'SECRET')`)
  t.notMatch(await storedText(database), /SECRET/)
  t.same((await trail.coverage())[2].policy, {
    key: ['Code'],
    exclude: ['Note', COMPOSED],
    mask: [],
    search: ['\u00c9tat'],
    ignore: ['seenat'],
    digest: ['note', 'File'],
  })
  t.same(await problems(trail), [])
  await trail.install()
  t.same((await trail.transactions({ action: 'threadline.capture.changed' })).items, [], 'the next install is idle')

  await t.rejects(
    trail.install({ tables: { b: { ignore: ['dateofbirth'] } } }),
    failure('INVALID_TABLE', /"dateofbirth", expected "DATEOFBIRTH" or "DateOfBirth"/),
  )
})

t.test('so is a table or a schema, and status agrees with install', async (t) => {
  const { db, exec } = await openDatabase(t)
  await exec(`create schema "CRM"; create table "CRM".leads (id int primary key); create table "OrderItem" (id int primary key);
    create table "${COMPOSED}" (id int primary key)`)
  await createTrail({ db, tables: { '*': {} } }).install()
  const trail = createTrail({ db, tables: { '*': {}, orderitem: false, 'crm.*': false, [DECOMPOSED]: {} } })
  t.match(await problems(trail), [{ code: 'policy-differs' }, { code: 'policy-differs' }])
  t.match(await warningsOf(() => trail.install()), [
    '"crm.*" is taken to mean "CRM.*"',
    '"orderitem" is taken to mean "public.OrderItem"',
    /\(pre\\u0301nom\) is taken to mean .*\(public.pr\\u00e9nom\)/,
  ])
  await exec(
    `insert into "CRM".leads values (1); insert into "OrderItem" values (1); insert into "${COMPOSED}" values (1)`,
  )
  t.same(await timeline(trail), [`insert ${COMPOSED} 1`])
  t.same(await problems(trail), [])

  await exec('create table "ORDERITEM" (id int primary key)')
  const unclear = /"orderitem" could mean "public.ORDERITEM" or "public.OrderItem"/
  await t.rejects(trail.install(), failure('INVALID_TABLE', unclear))
  t.match(await problems(trail), [{ code: 'table-missing', message: unclear }])
  await t.rejects(
    trail.install({ tables: { 'CRM.*': {}, 'Crm.*': { mask: ['id'] } } }),
    failure('INVALID_TABLE', /"Crm.\*" is near "CRM.\*"/),
  )
  await t.rejects(
    createTrail({ db, schema: 'Threadline' }).install(),
    failure('INVALID_OPTIONS', /expected "threadline"/),
  )
})
