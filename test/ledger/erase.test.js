import { createHash } from 'node:crypto'
import { withContext } from 'fastify-threadline'
import t from 'tap'
import { slow, storedText, user } from '../helpers/database.js'
import { drain, earlyTrigger, failure, openLedger } from '../helpers/ledger.js'
import { mount } from '../helpers/operator.js'

const ERASED = '[ERASED]'
const RANDOM = /^\[ERASED\]:[0-9a-f]{24}$/
const reason = 'Request 114'
const USERS = { ddl: 'create table users (id int primary key, email text, name text)', tables: { users: {} } }

for (const sealed of [true, false]) {
  t.test(`one column of one row, ${sealed ? 'sealed' : 'never sealed'}`, async (t) => {
    const database = await openLedger(t, USERS)
    const { trail, exec, changes, seal, verify, now } = database
    await exec(`insert into users values (7, 'ann@example.com', 'Ann'), (8, 'bob@example.com', 'Bob')`)
    await exec(`update users set email = 'ann@example.org' where id = 7`)
    if (sealed) await seal()
    await exec(`update users set name = 'Anne' where id = 7`)
    const target = { table: 'users', key: { id: 7 }, columns: ['email'] }
    const stored = await storedText(database)
    t.same(await trail.erase(target, { dryRun: true }), { changes: 3, transactions: 3, similar: 0 })
    t.equal(await storedText(database), stored)

    const at = await now()
    t.same(await trail.erase(target, { reason: 'ann@example.org asked' }), { changes: 3, transactions: 3, similar: 0 })
    t.notMatch(await storedText(database), /ann@/)
    t.match(await changes(), [
      { after: { id: 7, email: ERASED, name: 'Ann' }, erased: ['email'] },
      { after: { email: 'bob@example.com' }, erased: undefined },
      { before: { email: ERASED }, after: { email: ERASED }, changed: ['email'] },
      { after: { email: ERASED, name: 'Anne' } },
    ])
    t.match((await trail.transactions({ action: 'threadline.erase' })).items, [
      { action: { reason: '[ERASED] asked' }, meta: { table: 'users', columns: 'email' } },
    ])
    t.same(await trail.erase(target, { reason }), { changes: 0, transactions: 0, similar: 0 })
    t.equal((await trail.transactions({ action: 'threadline.erase' })).items.length, 1)

    await exec(`update users set name = 'A' where id = 7`)
    t.same(await trail.asOf('users', { id: 7 }, at), {
      state: 'present',
      row: { id: 7, email: ERASED, name: 'Anne' },
      erased: ['email'],
    })
    if (sealed)
      t.match(await verify(), { ok: true, erased: 2, unchecked: [{ code: 'unsealed' }, { code: 'unsealed_removal' }] })
    t.has(await trail.erase({ table: 'users', key: { id: '07' } }, { reason }), { changes: 4 })
    await seal()
    t.match(await verify(), { ok: true, erased: 4, unchecked: { length: 0 } })
    t.same(
      (await drain(trail)).items.flatMap((item) => item.changes),
      await changes(),
    )
    t.same((await changes()).at(-1).before, { id: 7, email: ERASED, name: ERASED })
  })
}

t.test('a column from every row of a large transaction, and one that has been dropped', slow, async (t) => {
  const database = await openLedger(t, USERS)
  const { trail, exec, seal, verify } = database
  await exec(
    `insert into users select i, 'SECRET' || i, repeat('n', case i when 9 then 20000 else 1 end) from generate_series(1, 2500) i`,
  )
  await exec('alter table users drop email')
  await seal()
  const stored = await storedText(database)
  const onProgress = ({ changes }) => {
    if (changes > 1500) throw new Error('killed')
  }
  await t.rejects(trail.erase({ table: 'users', columns: ['email'] }, { reason, onProgress }), { message: 'killed' })
  t.equal(await storedText(database), stored, 'an erasure that is killed changes nothing')
  t.same(await trail.erase({ table: 'users', columns: ['email'] }, { reason }), {
    changes: 2500,
    transactions: 1,
    similar: 0,
  })
  t.notOk((await storedText(database)).includes('SECRET'))
  t.match(await verify(), { ok: true, erased: 2500 })
})

t.test('values pick a row through all its keys, and not the row that took a key over', async (t) => {
  const { trail, exec, changes, seal, faults } = await openLedger(t, USERS)
  await exec(`insert into users values (1, 'first@example.com', 'Before'); delete from users;
    insert into users values (1, 'old@example.com', 'Ann'); update users set id = 2; update users set email = 'ann@example.com';
    update users set email = 'new@example.com'; update users set id = 3; insert into users values (2, null, 'After'); delete from users where id = 3`)
  await seal()
  t.has(await trail.erase({ table: 'users', values: { email: 'ann@example.com', name: 'Bob' } }, { reason }), {
    changes: 0,
  })
  t.has(await trail.erase({ table: 'users', values: { email: 'ann@example.com' } }, { reason }), { changes: 6 })
  t.same(
    (await changes()).map(({ before, after }) => (after ?? before).name),
    ['Before', 'Before', ...Array(5).fill(ERASED), 'After', ERASED],
  )
  t.has(await trail.erase({ table: 'users', values: { email: ERASED } }, { reason }), { changes: 0 })
  t.has(await trail.erase({ table: 'users', values: { email: null, id: '2' } }, { reason }), { changes: 1 })
  t.same(await faults(), [])
})

t.test('a row is found where the table had no key, and beside text that JSON operators refuse', slow, async (t) => {
  const database = await openLedger(t, {
    ddl: 'create table users (id int primary key, email text, doc json, tags text[])',
    tables: { users: {} },
  })
  const { trail, exec, seal, faults } = database
  await exec(
    String.raw`insert into users values (7, 'SECRET', '"\u0000 \ud800 \\u0000"', '[0:0]={SECRET}'), (8, 'kept', null, null)`,
  )
  await exec(`alter table users drop constraint users_pkey; update users set tags = '[2:2]={SECRET}' where id = 7`)
  await seal()
  t.has(await trail.erase({ table: 'users', values: { email: 'SECRET' } }, { dryRun: true }), { changes: 2 })
  t.has(await trail.erase({ table: 'users', key: { id: 7 } }, { reason }), { changes: 2 })
  t.notMatch(await storedText(database), /SECRET/)
  t.same(await faults(), [])
})

t.test('after the erasures that name it, an address is nowhere, in clear or hashed', async (t) => {
  const [OLD, NEW] = [`ann${'n'.repeat(200)}@example.com`, 'ann@example.org']
  const database = await openLedger(t, {
    ddl: 'create table accounts (email text primary key, plan text); create table members (org int, email text, primary key (org, email))',
    tables: { accounts: {}, members: {} },
  })
  const { trail, db, exec, rows, seal, faults, changes } = database
  const ann = {
    ...user(NEW),
    requestId: 'req-ann',
    correlationId: 'session-ann',
    remoteIp: '203.0.113.9',
    meta: { login: NEW, org: 'acme' },
  }
  await trail.transaction(ann, (tx) =>
    tx.query(`insert into accounts values ('${OLD}', 'free'), ('bob@example.com', 'free')`),
  )
  // As in the day after an upgrade.
  await exec(`insert into threadline.labels select threadline.label('actor:user:${NEW}'), date_bin('100 ms', at, '2000-01-01Z'), id
    from threadline.transactions where actor_id is not null`)
  await trail.transaction(
    ann,
    async (tx) => {
      await tx.query(`update accounts set email = '${NEW}' where email = '${OLD}'`)
      await tx.query('select pg_sleep(0.11)')
      await tx.query(`insert into members values (1, '${NEW}')`)
    },
    { action: { name: 'email.changed', reason: `to ${NEW}` } },
  )
  const admin = {
    actor: { type: 'admin', id: 'root' },
    correlationId: `sigra-imp:s1:user:${NEW}:org:1`,
    meta: { impersonatedUserId: NEW },
  }
  await trail.transaction(admin, (tx) => tx.query(`update accounts set plan = 'paid' where email = '${NEW}'`))
  const { app } = await mount(t, db)
  for (const query of [`actor=user:${NEW}`, `meta.login=${OLD}`, 'requestId=req-ann', 'table=accounts']) {
    t.equal((await app.inject(`/audit/export.csv?${query}`)).statusCode, 200)
  }
  await seal()

  await trail.erase({ table: 'accounts', key: { email: NEW }, columns: ['email'] }, { reason })
  await trail.erase({ table: 'members', values: { email: NEW }, columns: ['email'] }, { reason })
  await withContext(ann, () => trail.erase({ actor: ann.actor }, { reason: `${NEW} closed the account` }))
  t.same(await faults(), [])
  await seal()
  t.same(await faults(), [])

  const stored = await storedText(database)
  t.notMatch(stored, /ann+@|nnnn|req-ann|session-ann|203\.0/)
  for (const text of [OLD, NEW, JSON.stringify(NEW)])
    t.notOk(stored.includes(createHash('sha256').update(text).digest('hex')))
  const hashed = await rows(
    `select label from unnest($1::text[]) label where exists (select from threadline.labels l where l.label = threadline.label(label.label))
    or exists (select from threadline.label_sets where threadline.quick_label(label) >> 36 in (a >> 36, b >> 36, c >> 36, d >> 36))`,
    [
      [
        `actor:user:${NEW}`,
        `meta:login=${NEW}`,
        `meta:impersonatedUserId=${NEW}`,
        'requestId:req-ann',
        'meta:org=acme',
      ],
    ],
  )
  t.same(hashed, [{ label: 'meta:org=acme' }])

  const [inserted, bob, moved, member, paid] = await changes()
  const { actor } = inserted.transaction
  t.match(actor, { type: 'user', id: RANDOM })
  t.same(bob.key, { email: 'bob@example.com' })
  t.same(await changes({ actor }), [inserted, bob, moved, member])
  t.equal((await changes({ meta: { org: 'acme' } })).length, 4)
  t.match(paid.transaction, { actor: admin.actor, correlationId: ERASED, meta: { impersonatedUserId: actor.id } })
  t.match(paid.key, { email: RANDOM })
  t.same((await trail.history('accounts', paid.key)).items, [paid, moved])
  t.same((await trail.history('accounts', inserted.key)).items, [moved, inserted])
  t.match((await trail.history('members', member.key)).items, [{ after: { org: 1, email: RANDOM } }])
  const exports = (await trail.transactions({ action: 'threadline.export' })).items
  t.match(
    exports.map(({ action }) => action.reason),
    [/accounts/, ERASED, ERASED, ERASED],
  )
})

t.test('an actor with a short id takes nobody else along', async (t) => {
  const { trail } = await openLedger(t)
  const contexts = [
    { ...user(7), meta: { org: '7', userId: '7' } },
    { actor: { type: 'admin', id: '7' }, requestId: 'r' },
    { actor: { type: 'admin', id: '1' }, correlationId: 'sigra-imp:s:user:70', meta: { impersonatedUserId: '70' } },
  ]
  for (const context of contexts) await trail.recordAction(context, 'seen')
  t.same(await trail.erase({ actor: { type: 'user', id: 7 } }, { reason }), { changes: 0, transactions: 1, similar: 0 })
  t.match((await trail.transactions({ action: 'seen' })).items.reverse(), [
    { actor: { id: RANDOM }, meta: { org: '7', userId: ERASED } },
    ...contexts.slice(1),
  ])
})

t.test('a target that is unclear erases nothing', async (t) => {
  const database = await openLedger(t, USERS)
  const { trail, exec } = database
  await exec(`insert into users values (7, 'ann@example.com')`)
  const stored = await storedText(database)
  for (const [target, name, message] of [
    [{ table: 'users' }, 'INVALID_ERASURE', /key, values or columns/],
    [{ table: 'users', key: undefined, columns: ['email'] }, 'INVALID_ERASURE', /key.*undefined/],
    [{ table: 'users', key: { id: undefined } }, 'INVALID_ERASURE', /key\.id/],
    [{ table: 'users', key: {} }, 'INVALID_KEY', /expected \{ id \}/],
    [{ table: 'users', values: {} }, 'INVALID_ERASURE', /at least one/],
    [{ table: 'users', key: { id: 7 }, columns: [] }, 'INVALID_ERASURE', /at least one/],
    [{ table: 'users', key: { id: 7 }, values: { id: 7 } }, 'INVALID_ERASURE', /both/],
    [{ table: 'users', key: { id: 7 }, columns: ['email', 'nmae'] }, 'INVALID_ERASURE', /id, email, name.*"nmae"/],
    [{ table: 'users', values: { emial: 'x' } }, 'INVALID_ERASURE', /"emial"/],
    [{ table: 'usres', key: { id: 7 } }, 'UNKNOWN_TABLE'],
    [{ table: 'users', ...user(7) }, 'INVALID_ERASURE', /"table"/],
    [{ actor: { type: 'anonymous' } }, 'INVALID_ERASURE', /with an id/],
    [{ actor: null }, 'INVALID_ERASURE'],
    [undefined, 'INVALID_ERASURE'],
  ]) {
    await t.rejects(trail.erase(target, { reason }), failure(name, message))
  }
  for (const options of [undefined, { reason: ' ' }, { reason, dryrun: true }])
    await t.rejects(trail.erase(user(7), options), failure('INVALID_ERASURE'))
  t.equal(await storedText(database), stored)
})

t.test('rows that shift or swap keys in one statement are told apart', slow, async (t) => {
  for (const move of ['id + 1', '4 - id', 'id - 1']) {
    const { trail, exec, changes } = await openLedger(t, { ...USERS, ddl: USERS.ddl.replace('key', 'key deferrable') })
    await exec(`insert into users values (1, 'a', 'Ann'), (2, 'b', 'Bob'), (3, 'c', 'Cy')`)
    await exec(`update users set id = ${move}`)
    await exec(`update users set email = upper(email)`)
    await trail.erase({ table: 'users', values: { email: 'A' }, columns: ['email'] }, { reason })
    t.same(
      (await changes()).filter(({ erased }) => erased).map(({ after }) => after.name),
      ['Ann', 'Ann', 'Ann'],
      move,
    )
  }
})

t.test('a row is one row across a trigger that fires early, and across renames', slow, async (t) => {
  const database = await openLedger(t, USERS)
  const { trail, exec } = database
  await exec(earlyTrigger('users', 'update users set email = lower(email) where email <> lower(email)'))
  await exec(`insert into users values (1, 'Ann@example.com', 'Ann'), (2, null, 'Bob')`)
  await exec('alter table users rename id to number; alter table users rename name to title')
  await trail.install()
  await exec(`insert into users values (3, null, 'Cy'); update users set title = 'Rob' where number = 2`)
  t.has(await trail.erase({ table: 'users', values: { email: 'ann@example.com' } }, { reason }), { changes: 2 })
  t.has(await trail.erase({ table: 'users', key: { number: 2 } }, { reason }), { changes: 2 })
  t.equal((await trail.history('users', { number: 2 })).items.length, 2)
  t.has(await trail.erase({ table: 'users', key: { number: 3 }, columns: ['title', 'name'] }, { reason }), {
    changes: 1,
  })
  t.notMatch(await storedText(database), /Ann|[BR]ob|Cy/)
})

t.test('what repeats a person in the trail’s own actions goes, and what is their tenant’s stays', slow, async (t) => {
  const database = await openLedger(t, USERS)
  const { trail, exec, seal, faults } = database
  await exec(`insert into users values (7, 'ann@example.com', 'acme-corp'), (8, 'bob@example.com', 'closed')`)
  for (const recorded of [
    { within: { meta: { customer: 'ann@example.com' } } },
    { filter: { meta: { org: 'acme-corp' } } },
  ]) {
    await trail.recordAction(user('ada'), { name: 'threadline.export', reason: JSON.stringify(recorded) })
  }
  await trail.recordAction(user(48213), 'seen')
  await trail.erase(user(48213), { reason: 'User 48213, ann@example.com, asked' })
  await seal()
  await trail.erase({ table: 'users', key: { id: 7 } }, { reason: 'The account is closed' })
  await trail.erase({ table: 'users', key: { id: 8 }, columns: ['name'] }, { reason })
  const stored = await storedText(database)
  t.notMatch(stored, /ann@|User 48213/)
  t.match(stored, /acme-corp.*account is closed|account is closed.*acme-corp/)
  t.same(await faults(), [])
})
