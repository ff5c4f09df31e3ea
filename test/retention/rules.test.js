import threadlinePostgres, { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { installScript } from '../../lib/capture/script.js'
import { readDuration } from '../../lib/config/duration.js'
import { normalizeTables } from '../../lib/config/normalize.js'
import { normalizeRetention } from '../../lib/config/retention.js'
import { namesOf } from '../../lib/store/names.js'
import { buildApp, loggingTo } from '../helpers/app.js'
import { slow, user } from '../helpers/database.js'
import { failure, unguarded } from '../helpers/ledger.js'
import { healthCodes } from '../helpers/upkeep.js'
import { warningsOf } from '../helpers/warnings.js'
import { openRules, TABLES } from './rules.js'

const DAY = 86_400
const UNCONFIRMED = (message) => failure('RETENTION_UNCONFIRMED', message)

t.test('a duration is never read as shorter than was meant', async (t) => {
  const days = {
    '90d': 90,
    '90D': 90,
    ' 90 days': 90,
    '2w': 14,
    '1y': 366,
    '2 Years': 731,
    '6mo': 184,
    '12 months': 366,
  }
  for (const [text, expected] of Object.entries(days)) t.equal(readDuration(text).seconds, expected * DAY, text)
  t.same(
    ['1s', '5min', '12 hours'].map((text) => readDuration(text).seconds),
    [1, 300, 43_200],
  )
  t.same(readDuration('6M'), { got: '"6M", which could mean 6min or 6mo' })
  t.same(readDuration('90'), { got: '"90", which has no unit' })
  for (const text of ['', '1.5y', '1,000d', '-1d', '1y6mo', '500ms', 'forever', '1e3d'])
    t.ok(readDuration(text).got, text)

  for (let months = 1; months <= 120; months++) {
    const spans = Array.from({ length: 48 }, (_, from) => Date.UTC(2023, from + months) - Date.UTC(2023, from))
    if (1000 * readDuration(`${months}mo`).seconds !== Math.max(...spans)) t.fail(`${months}mo is not its longest span`)
  }
})

t.test('a config with a bad rule is refused before anything connects', async (t) => {
  const db = { query() {}, transaction() {}, exec() {} }
  for (const [config, message] of [
    [{ retention: { keep: '6m' } }, /^retention.keep: expected a duration .* 6min or 6mo$/],
    [{ retention: { keep: 90 } }, /retention.keep: expected a duration such as "90d".*, got 90$/],
    [{ retention: { segment: '0s' } }, /^retention.segment: expected a duration from 1s to 500y/],
    [{ retention: { keep: '9999y' } }, /from 1s to 500y/],
    [{ retention: { keeps: '1y' } }, /unknown key "keeps"/],
    [
      { retention: { keep: '30d', actions: '90d' } },
      /^retention.actions: expected no more than retention.keep, which is 30d/,
    ],
    [{ retention: { keep: '30d' }, tables: { '*': { keep: '1y' } } }, /^tables.\*.keep: expected no more than/],
    [{ tables: { carts: { keep: '7' } } }, /^tables.carts.keep: .* no unit/],
  ])
    t.throws(() => createTrail({ db, ...config }), failure('INVALID_OPTIONS', message))
  const segmentOf = (keep) => normalizeRetention({ keep }, {}).rule.segment.text
  t.same(['1s', '1h', '7d', '90d', '2y', '10y', undefined].map(segmentOf), [
    '1s',
    '3min',
    '7h',
    '4d',
    '30d',
    '30d',
    '30d',
  ])
})

t.test('an install asks before a rule makes stored records due, and each change is recorded and sealed', async (t) => {
  const d = await openRules(t)
  await d.exec('insert into carts values (1), (2); insert into orders values (1)')
  await d.trail.recordAction(user(1), { name: 'viewed' })
  await d.age('100 days')
  await d.seal()

  await d.install({ keep: '1y' })
  await d.install({ keep: '1y' })
  await t.rejects(
    d.install({ keep: '90d' }),
    UNCONFIRMED(/keep 90d.* would purge 3 changes and 1 action at once.*--yes/),
  )
  await t.rejects(d.install({ keep: '1y', actions: '1d' }), UNCONFIRMED(/would purge 1 action at once/))
  await d.exec('create table later (id int primary key)')
  await t.rejects(
    d.install({ keep: '1y' }, { carts: { keep: '7d' }, later: {} }),
    UNCONFIRMED(/purge 2 changes at once/),
  )
  t.notOk((await d.trail.coverage()).find(({ table }) => table === 'public.later').captured, 'nothing else changed')

  await d.install({ keep: '30d' }, TABLES, { confirm: true })
  await d.install({ keep: '60d' })
  await createTrail({ db: d.db }).install()
  await d.trail.disable('carts')
  t.match((await d.trail.health()).figures.retention, { rule: 'keep 60d, segments of 3d' })
  t.match(await warningsOf(() => d.install(undefined, { orders: { keep: '1d' } })), [
    /"orders" has "keep", which purges nothing/,
    /the stored rule \(keep 60d.*\) is removed/,
  ])
  t.same(await d.reasons('threadline.retention.changed'), [
    'keep 1y, segments of 15d',
    'keep 30d, segments of 30h (before: keep 1y, segments of 15d)',
    'keep 60d, segments of 3d (before: keep 30d, segments of 30h)',
    'no rule (before: keep 60d, segments of 3d)',
  ])
  t.ok((await d.trail.upkeep()).ok)
  t.equal((await d.changes()).length, 3)

  await d.seal()
  t.same(await d.faults(), [])
  await t.rejects(d.exec('delete from threadline.retention_rules'), /append-only/)
  await d.exec(unguarded('delete from retention_rules where rule is null'))
  t.ok((await d.faults()).includes('facts_altered'))
})

t.test('the script of "threadline sql" asks too', slow, async (t) => {
  const d = await openRules(t)
  await d.exec('insert into carts values (1)')
  await d.age('2 days')
  const script = (retention, ifDue) =>
    installScript(
      namesOf('threadline'),
      normalizeTables(TABLES),
      {},
      { ...normalizeRetention(retention, TABLES), ifDue },
    )
  await t.rejects(d.exec(script({ keep: '1d' }, 'refuse')), { code: 'TL006', message: /1 change at once/ })
  await d.exec(script({ keep: '1d' }, 'accept'))
  await d.exec(script({ keep: '1d' }, 'refuse'))
  await d.exec(script(undefined, 'refuse'))
  t.match(await d.reasons('threadline.retention.changed'), [/^keep 1d/, /^no rule/])
})

t.test('at boot a rule that is not confirmed waits, and holds back what it would keep', slow, async (t) => {
  const d = await openRules(t)
  await d.install({ keep: '1y', actions: '30d' })
  await d.exec('insert into carts values (1); create table later (id int primary key)')
  await d.trail.recordAction(user(1), { name: 'viewed' })
  await d.age('100 days')

  const lines = []
  const app = await buildApp(t, {}, loggingTo(lines))
  const config = { retention: { keep: '1y' }, tables: { carts: { keep: '7d' }, orders: {}, later: {} } }
  const warnings = await warningsOf(() => app.register(threadlinePostgres, { db: d.db, ...config }).ready())
  t.match(warnings, [/is not in force, because it would purge 1 change at once/])
  t.match(JSON.stringify(lines), /is not in force/)
  t.same(await healthCodes(app.auditTrail), ['retention-unconfirmed', 'retention-overdue'])
  t.same(
    await healthCodes(createTrail({ db: d.db })),
    ['retention-unconfirmed', 'retention-overdue'],
    'another process sees it',
  )
  t.ok((await d.trail.coverage()).find(({ table }) => table === 'public.later').captured)
  await app.auditTrail.upkeep()
  t.equal((await d.changes()).length, 1)
  t.equal((await d.reasons('viewed')).length, 1)

  await app.auditTrail.install({ confirm: true })
  await app.auditTrail.upkeep()
  t.same(await d.changes(), [])
  t.same(await healthCodes(app.auditTrail), [])
  t.same(await healthCodes(createTrail({ db: d.db, retention: { keep: '2y' } })), ['retention-differs'])
})

t.test("a table's keep goes with the table", slow, async (t) => {
  const d = await openRules(t)
  const retention = { keep: '1y' }
  await d.exec('create schema tmp; create table tmp.a (id int primary key); create table tmp.kept (id int primary key)')
  const tables = { '*': {}, 'tmp.*': { keep: '1d' }, 'tmp.kept': {}, Carts: { keep: '7d' } }
  await warningsOf(() => d.install(retention, tables))
  const expected = { 'public.carts': '7d', 'tmp.a': '1d' }
  t.same(await d.keeps(), expected)

  await d.exec('create table tmp.b (id int primary key); create table plain (id int primary key)')
  await d.trail.upkeep()
  t.same(await d.keeps(), { ...expected, 'tmp.b': '1d' }, 'a table that upkeep finds has that of its wildcard')
  await warningsOf(() => d.install(retention, tables))
  t.equal((await d.reasons('threadline.retention.changed')).length, 1, 'which is no change of rule')

  await d.exec('create table late (id int primary key); create table tmp.c (id int primary key)')
  await d.trail.upkeep()
  await d.exec(`alter table carts rename to baskets; alter table late set schema tmp; alter table tmp.c set schema public;
    alter table tmp.kept rename to renamed; insert into tmp.renamed values (1); insert into baskets values (1)`)
  await d.trail.upkeep()
  const renamed = { 'public.baskets': '7d', 'tmp.a': '1d', 'tmp.b': '1d', 'public.c': '1d' }
  t.same(await d.keeps(), renamed, 'a rename neither brings one nor takes one away')

  for (const table of ['tmp.renamed', 'baskets'])
    await d.exec(`alter table ${table} add code int not null default 1;
      do $$ begin execute format('alter table ${table} drop constraint %I, add primary key (code)',
        (select conname from pg_constraint where conrelid = '${table}'::regclass and contype = 'p')); end $$`)
  await d.trail.upkeep()
  t.same(await d.rows("select count(*)::int from threadline.tables where names[1] = 'tmp.renamed'"), [{ count: 2 }])
  t.same(await d.keeps(), renamed, 'nor does a new key')

  await d.exec('drop table tmp.a')
  await d.install(retention, { '*': {}, 'tmp.*': { keep: '2d' }, 'tmp.renamed': {}, baskets: false })
  t.same(await d.keeps(), { 'public.baskets': '7d', 'tmp.a': '2d', 'tmp.b': '2d', 'tmp.late': '2d' })
  await d.install(retention, { orders: { keep: '3d' } })
  t.has(await d.keeps(), { 'public.baskets': '7d', 'tmp.b': '2d', 'public.orders': '3d' }, 'what is not matched stays')
})

t.test('health has a purge that is long overdue', slow, async (t) => {
  const d = await openRules(t)
  await d.install({}, { carts: { keep: '7d' }, orders: {} })
  await d.exec('insert into carts values (1); insert into orders values (1)')
  await d.age('8 days')
  t.match(await d.trail.health(), { ok: true, figures: { retention: { overdueSeconds: /^864\d\d$/ } } })
  await d.age('3 days')
  t.match((await d.trail.health()).problems, [
    { code: 'retention-overdue', message: 'Records of public.carts have been due for 4d, and are not purged.' },
  ])
  await d.trail.upkeep()
  t.match(await d.trail.health(), { ok: true, figures: { retention: { overdueSeconds: 0, segments: 1 } } })
})
