import { text } from 'node:stream/consumers'
import { auditedPool, verifyProof, withAction } from 'fastify-threadline/postgres'
import t from 'tap'
import { openTrail, slow, storedText, user } from '../helpers/database.js'
import { failure, openLedger, publicKey, unguarded } from '../helpers/ledger.js'
import { mount } from '../helpers/operator.js'

const ada = user('ada')
const patient = (id) => ({ table: 'patients', key: { id } })
const PATIENTS = {
  ddl: 'create table patients (id int primary key, email text, diagnosis text)',
  tables: { patients: { mask: ['diagnosis'] } },
}
const names = async (trail, filter) =>
  (await trail.transactions(filter)).items.map(({ action }) => action?.name).reverse()

t.test('targets and details are stored, sealed, fed, proved, exported and purged', async (t) => {
  const database = await openLedger(t, { ...PATIENTS, server: true })
  const { trail, db, seal, faults } = database
  await trail.recordAction(ada, {
    name: 'patient.viewed',
    targets: [patient('007'), { table: 'patients' }, { table: 'elsewhere', key: { token: 'SECRET', n: 1n } }],
    details: { tab: 'labs\0', diagnosis: 'SECRET', form: [{ newPassword: 'SECRET', tokenCount: 2, hasPin: true }] },
  })
  const action = {
    name: 'patient.viewed',
    status: 'ok',
    reason: null,
    targets: [
      { table: 'public.patients', key: { id: '7' } },
      { table: 'public.patients' },
      { table: 'elsewhere', key: { token: '[REDACTED]', n: '1' } },
    ],
    details: {
      tab: 'labs\ufffd',
      diagnosis: '[REDACTED]',
      form: [{ newPassword: '[REDACTED]', tokenCount: 2, hasPin: true }],
    },
  }
  const [viewed] = (await trail.transactions(ada)).items
  t.strictSame(viewed.action, action)
  t.notMatch(await storedText(database), /SECRET/)

  const admitted = { name: 'patient.admitted', targets: [patient(8)], details: { ward: 3 } }
  await withAction(admitted, () => auditedPool(db).query('insert into patients values (8)'))
  t.has((await trail.timeline({ target: patient(8) })).items, [{ transaction: { action: { details: { ward: 3 } } } }])

  await seal()
  t.same(await faults(), [])
  t.same((await trail.feed()).items.find(({ transaction }) => transaction.id === viewed.id).transaction, viewed)
  t.same(verifyProof(await trail.prove(viewed.id), { publicKey }).transaction, viewed)
  t.same(JSON.parse(await text(trail.export(ada, { format: 'json', of: 'transactions' }))), [viewed])
  t.match(
    await text(trail.export(ada, { format: 'csv', of: 'transactions' })),
    /action_details\r\n.*patient.viewed.*labs/,
  )

  await trail.purge({ before: '9999-01-01' })
  t.notMatch(await storedText(database), /labs|elsewhere/)
  t.same(await faults(), [])
})

t.test('verify reports targets and details that were changed, added or hidden', slow, async (t) => {
  const { trail, db, exec, seal, faults } = await openLedger(t, PATIENTS)
  await trail.recordAction(ada, { name: 'viewed', status: 'error', targets: [patient(7)], details: { tab: 'labs' } })
  await seal()
  const mine = `transaction_id = (select id from transactions where action = 'viewed')`
  await exec('create table kept as table threadline.action_details; create table sets as table threadline.label_sets')
  for (const [edit, code] of [
    [`update action_details set details = '{"tab": "home"}'`, 'record_altered'],
    [`update action_details set targets = jsonb_set(targets, '{0,key,id}', '"8"')`, 'record_altered'],
    [`update action_details set targets = jsonb_set(targets, '{0,tableId}', '9')`, 'record_altered'],
    [`update action_details set targets = '"x"', details = '7'`, 'record_altered'],
    ['delete from action_details', 'record_altered'],
    [`insert into action_details values (999, null, '{"a": 1}')`, 'record_added'],
    [
      `delete from label_sets where ${mine} and a <> (select a from label_sets where ${mine} order by ctid limit 1)`,
      'index_altered',
    ],
  ]) {
    await exec(unguarded(edit))
    t.ok((await faults()).includes(code), edit)
    await db.query(
      unguarded(`delete from action_details; insert into action_details table public.kept;
      delete from label_sets; insert into label_sets table public.sets`),
    )
  }
})

t.test('a target is found as its row is: in any spelling of its key, and through renames', async (t) => {
  const uuid = 'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11'
  const { trail, exec } = await openTrail(t, {
    ddl: `${PATIENTS.ddl}; create table lots (size numeric, day date, primary key (size, day)); create table files (id uuid primary key);
      create schema auth; create table auth.patients (id int primary key)`,
    tables: { patients: {}, lots: {} },
  })
  for (const [name, target] of Object.entries({
    seven: patient(7),
    eight: patient(8),
    all: { table: 'patients' },
    auth: { table: 'auth.patients', key: { id: 7 } },
    lot: { table: 'lots', key: { day: 'March 4, 2026', size: '1.50' } },
    file: { table: 'files', key: { id: uuid } },
    outside: { table: 'stripe charges', key: { id: 'ch_1' } },
  }))
    await trail.recordAction(ada, { name, targets: [target] })
  const found = (table, key) => names(trail, { target: { table, ...(key && { key }) } })
  t.same(await found('public.patients', { id: '+7' }), ['seven'])
  t.same(await found('patients'), ['seven', 'eight', 'all'])
  t.same(await found('auth.patients', { id: 7 }), ['auth'])
  t.same(await found('lots', { size: 1.5, day: '2026-03-04' }), ['lot'])
  t.same(await found('lots', { size: 15, day: '2026-03-04' }), [])
  t.same(await found('files', { id: uuid.replaceAll('-', '') }), ['file'])
  t.same(await found('stripe charges', { id: 'ch_1' }), ['outside'])
  t.same(await found('patients', { email: 7 }), [])

  await exec(
    'alter table patients rename to people; alter table people rename id to number; create table patients (id int primary key)',
  )
  await trail.recordAction(ada, { name: 'early', targets: [{ table: 'people', key: { number: 7 } }] })
  await trail.recordAction(ada, { name: 'newcomer', targets: [patient(7)] })
  await trail.install({ tables: { people: {}, patients: {} } })
  await trail.recordAction(ada, { name: 'late', targets: [{ table: 'people', key: { number: 7 } }] })
  t.same(await found('people', { number: 7 }), ['seven', 'early', 'late'])
  t.same(await found('patients', { id: 7 }), ['newcomer'])
  t.has((await trail.transactions({ action: 'eight' })).items[0].action.targets, [{ table: 'public.people' }])
})

t.test('filters by status, prefix, address and role, also for records from before their index', async (t) => {
  const { trail, exec, rows } = await openTrail(t, PATIENTS)
  const record = (name, status, remoteIp) => trail.recordAction({ ...ada, remoteIp }, { name, status })
  await record('login.failed', 'error', '10.0.0.1')
  await record('logout', 'ok', '10.0.0.1')
  await exec(
    unguarded(`update transactions set at = at - interval '2 days'; delete from label_sets;
    update migrations set at = at - interval '1 day' * (10 - version)`),
  )
  await record('login.failed', 'error', '10.0.0.2')
  await exec(
    `select set_config('threadline.context', '{"action": {"name": "login"}}', true), threadline.record_action()`,
  )
  await trail.transaction(ada, (tx) => tx.query('insert into patients values (1)'), {
    action: { name: 'l_g%', status: 'error' },
  })

  t.same(await names(trail, { status: 'error' }), ['login.failed', 'login.failed', 'l_g%'])
  t.same(await names(trail, { actionPrefix: 'log' }), ['login.failed', 'logout', 'login.failed', 'login'])
  t.same(await names(trail, { actionPrefix: 'login', status: 'ok' }), ['login'])
  t.same(await names(trail, { actionPrefix: 'l_' }), ['l_g%'])
  t.same(await names(trail, { remoteIp: '10.0.0.1' }), ['login.failed', 'logout'])
  const [{ user: dbUser }] = await rows('select session_user as user')
  t.equal((await trail.timeline({ dbUser, status: 'error' })).items.length, 1)
  t.same(await names(trail, { dbUser: 'nobody' }), [])
  const first = await trail.transactions({ status: 'error' }, { limit: 2 })
  t.has((await trail.transactions({ status: 'error' }, { cursor: first.nextCursor })).items, {
    length: 1,
    0: { remoteIp: '10.0.0.1' },
  })
})

t.test('what is too large or malformed is refused by name, and the limits themselves are stored', slow, async (t) => {
  const { trail } = await openTrail(t, PATIENTS)
  const many = (length) => Array.from({ length }, (_, id) => patient(id))
  const circle = {}
  circle.self = circle
  for (const [action, message] of [
    [{ targets: many(1001) }, /at most 1000 targets, got an array of 1001/],
    [{ targets: [{ table: 'patients', key: {} }] }, /targets.0.key: expected an object with 1 to/],
    [{ targets: [patient(undefined)] }, /targets.0.key.id: expected text/],
    [{ targets: [{ table: 'patients', id: 7 }] }, /unknown key "id"/],
    [{ details: { text: 'é'.repeat(8200) } }, /at most 16384 bytes of JSON, got 16411/],
    [{ details: ['a'] }, /details: expected a plain object/],
    [{ details: circle }, /details: expected what JSON can hold/],
    [{ details: { seen: new Set([1]) } }, /it has a Set/],
  ])
    await t.rejects(trail.recordAction(ada, { name: 'a', ...action }), failure('INVALID_ACTION', message))
  await t.rejects(trail.transactions({ target: patient('\0') }), failure('INVALID_FILTER', /target.key.id/))
  await t.rejects(trail.transactions({ target: { table: 'patients', key: undefined } }), failure('INVALID_FILTER'))
  await trail.recordAction(ada, { name: 'all', targets: many(1000), details: { text: '$c$'.repeat(5400) } })
  t.same(await names(trail, { target: patient(999) }), ['all'])
})

t.test('details are masked by the names that count as secrets in a table', slow, async (t) => {
  const columns = [
    'password',
    'accessToken',
    'APIKey',
    'stripe_key',
    'otp',
    'reset_code',
    'authorization',
    'set_cookie',
    'passwordHash',
  ]
  columns.push('sort_key', 'token_count', 'password_changed_at', 'compass', 'spin', 'note', 'zip_code', 'publicKey')
  const { trail, rows } = await openTrail(t, {
    ddl: `create table t (${columns.map((name) => `"${name}" text`)})`,
    tables: {},
  })
  await trail.recordAction(ada, { name: 'a', details: Object.fromEntries(columns.map((name) => [name, 'x'])) })
  const { details } = (await trail.transactions(ada)).items[0].action
  const secrets = await rows(
    `select name from threadline.classify_columns('t'::regclass) where is_secret order by number`,
  )
  t.same(
    columns.filter((name) => details[name] === '[REDACTED]'),
    secrets.map(({ name }) => name),
  )
  t.equal(secrets.length, 9)
})

t.test('a redacted column is masked in details at any depth, and between a rename and an install', slow, async (t) => {
  const database = await openTrail(t, {
    ddl: 'create table patients (id int primary key, home_phone text)',
    tables: { patients: { mask: ['home_phone'] } },
  })
  const { trail, exec } = database
  const record = (table, details) => trail.recordAction(ada, { name: 'a', targets: [{ table }], details })
  await record('patients', { homePhone: 'SECRET', was: [1, { home_phone: 'SECRET', tab: 'labs' }, [], {}] })
  t.strictSame((await trail.transactions(ada)).items[0].action.details, {
    homePhone: '[REDACTED]',
    was: [1, { home_phone: '[REDACTED]', tab: 'labs' }, [], {}],
  })
  await exec('alter table patients rename to people; alter table people rename home_phone to landline')
  await record('people', { landline: 'SECRET' })
  t.notMatch(await storedText(database), /SECRET/)
  await exec('alter table people rename to folks')
  t.same(await names(trail, { target: { table: 'folks' } }), ['a', 'a'])
})

t.test('a target runs no check of a domain, names no other day, and is found by its partition', slow, async (t) => {
  const { trail, rows } = await openTrail(t, {
    ddl: `create sequence calls; create domain counted as int check (nextval('public.calls') > 0);
      create table things (id counted, day date) partition by list (day); create table rest partition of things default`,
    tables: {},
  })
  const day = new Date('2026-03-04T00:00+01:00')
  await trail.recordAction(ada, { name: 'a', targets: [{ table: 'rest', key: { id: '07', day } }] })
  t.same(await rows('select is_called from calls'), [{ is_called: false }])
  const { items } = await trail.transactions({ target: { table: 'rest' } })
  t.same(items[0]?.action.targets, [{ table: 'public.things', key: { id: '7', day: day.toISOString() } }])
})

t.test('a typed pattern gets a note', slow, async (t) => {
  const { app } = await mount(t, (await openTrail(t, PATIENTS)).db)
  const { body } = await app.inject('/audit/transactions?actionPrefix=login.*&remoteIp=10.0.0.0/8')
  t.match(body, /takes no wildcard.*matched exactly/s)
})

t.test('a scope of a tenant shows its targets, and a scope of a table hides them', slow, async (t) => {
  const { trail, db } = await openTrail(t, PATIENTS)
  const action = {
    name: 'merged',
    targets: [{ table: 'invoices', key: { id: 'MARKER' } }],
    details: { note: 'MARKER' },
  }
  await trail.transaction({ ...ada, meta: { org: 'a' } }, (tx) => tx.query('insert into patients values (1)'), {
    action,
  })
  await trail.recordAction({ ...ada, meta: { org: 'b' } }, { name: 'threadline.view', targets: action.targets })
  const scopes = { own: { meta: { org: 'a' } }, other: { meta: { org: 'b' } }, table: { table: 'patients' } }
  const seen = {}
  for (const [name, scope] of Object.entries(scopes)) {
    const { app } = await mount(t, db, { authorizeFn: () => ({ ok: true, scope: name }), scopeFn: () => scope })
    const { body } = await app.inject({ url: '/audit/transactions', headers: { accept: 'application/json' } })
    seen[name] = [body.includes('merged'), body.includes('MARKER')]
    const views = await app.inject({
      url: '/audit/transactions?action=threadline.view',
      headers: { accept: 'application/json' },
    })
    const guessed = await app.inject({
      url: '/audit/transactions?action=threadline.view&target=invoices',
      headers: { accept: 'application/json' },
    })
    t.same([views.json().transactions.length, guessed.json().transactions.length], [name === 'other' ? 1 : 0, 0])
    t.notMatch(views.body, /MARKER/)
  }
  t.same(seen, { own: [true, true], other: [false, false], table: [true, false] })
})

t.test('a sealer of an older format is refused once there are details that it would leave out', slow, async (t) => {
  const { trail, db, seal } = await openLedger(t, PATIENTS)
  const asOlder = () =>
    db.query(
      `do $$ begin set local threadline.maintenance = 'SEAL'; update threadline.ledger_queue set ranges = ranges; end $$`,
    )
  await seal()
  await t.resolves(asOlder())
  await trail.recordAction(ada, { name: 'viewed', targets: [patient(7)] })
  await t.rejects(asOlder(), { code: 'TL002', message: /Upgrade fastify-threadline/ })
})
