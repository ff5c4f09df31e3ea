import { Readable } from 'node:stream'
import { verifyProof } from 'fastify-threadline/postgres'
import t from 'tap'
import { packOpenings, unpackOpenings } from '../../lib/ledger/format/opening.js'
import { read } from '../../lib/read/snapshot.js'
import { countDue, oldestDue } from '../../lib/retention/due.js'
import { purgeByRule } from '../../lib/retention/purge.js'
import { TRAIL_PARTS } from '../../lib/trail.js'
import { brief, needsServer, poolFor, slow, storedText, user } from '../helpers/database.js'
import { drain, failure, lastTransaction, openLedger, publicKey, unguarded } from '../helpers/ledger.js'
import { mount } from '../helpers/operator.js'
import { rotate, segments } from './helpers.js'

const DDL = 'create table carts (id int primary key, item text); create table payments (id int primary key, note text)'
const TABLES = { carts: { title: ['item'] }, payments: {} }
const [ALL, ACTIONS] = [{ of: 'all' }, { of: 'actions' }]

async function openShop(t, options) {
  const d = await openLedger(t, { ddl: DDL, tables: TABLES, ...options })
  const { store } = d.trail[TRAIL_PARTS]
  const scopeOf = async (name) => ({
    of: 'table',
    tableId: (await d.rows(`select id from threadline.tables where names[1] = 'public.${name}'`))[0].id,
  })
  async function write(context, ...statements) {
    await d.trail.transaction(context, async (tx) => {
      for (const sql of statements) await tx.query(sql)
    })
    return lastTransaction(d.trail)
  }
  return {
    ...d,
    write,
    carts: await scopeOf('carts'),
    payments: await scopeOf('payments'),
    purge: (...args) => purgeByRule(store, ...args),
    due: (scope, before) =>
      read(store, async (view) => ({
        ...(await countDue(view, scope, before)),
        oldest: await oldestDue(view, scope, before),
      })),
    actions: async () =>
      (await d.rows('select action from threadline.transactions where action is not null order by id')).map(
        ({ action }) => action,
      ),
    /** The problems, and whether a purge is unfinished. */
    async state() {
      const { problems, unchecked } = await d.verify()
      return [...problems, ...unchecked.filter(({ code }) => code === 'purge_unfinished')].map(({ code }) => code)
    },
  }
}

const cart = (id) => `insert into carts values (${id}, 'FORGET')`
const payment = (id) => `insert into payments values (${id}, 'paid')`
const inRequest = (requestId) => ({ ...user('ada'), requestId })
const kill = () => {
  throw new Error('killed')
}

for (const isSegmented of [true, false]) {
  const where = isSegmented ? 'in segments' : 'with no segments'
  t.test(`a table's purge leaves what is known of the others alone, ${where}`, isSegmented ? {} : slow, async (t) => {
    const d = await openShop(t)
    const { trail } = d
    const alone = await d.write(user('FORGET'), cart(1))
    const mixed = await d.write(user('ada'), cart(2), payment(2))
    const early = await d.seal()
    if (isSegmented) await rotate(trail)
    const whole = await d.write(inRequest('whole'), payment(3))
    await d.write(inRequest('split'), cart(4))
    await d.write(inRequest('split'), payment(4))
    await d.write(user('ada'), `insert into carts select generate_series(100, 199), 'FORGET'`, payment(5))
    await d.seal()
    const [behind, ahead] = [(await trail.feed({ limit: 1 })).cursor, (await drain(trail)).cursor]
    const before = await d.now()
    await d.write(
      user('ada'),
      `update carts set item = 'kept' where id = 2`,
      `update carts set item = 'x' where id = 2`,
    )
    await trail.erase({ table: 'carts', key: { id: 2 }, columns: ['item'] }, { reason: 'Asked' })

    t.match(await d.due(d.carts, before), { changes: 103, transactions: 2, oldest: (await d.changes())[0].at })
    t.same(await d.purge(d.carts, before), { changes: 103, transactions: 2 })
    t.same(await d.due(d.carts, before), { changes: 0, transactions: 0, oldest: undefined })
    t.same(await d.purge(d.carts, before), { changes: 0, transactions: 0 })
    t.equal((await d.actions()).filter((name) => name === 'threadline.purge').length, 1)
    t.notMatch(await storedText(d), /FORGET/)
    t.same(
      await d.rows(
        'select from threadline.label_sets where transaction_id not in (select id from threadline.transactions)',
      ),
      [],
    )
    await d.seal()
    t.match(await d.verify({ checkpoint: early }), { problems: { length: 0 }, purged: 4, unchecked: { length: 0 } })

    const rowsNow = async (table) => (await Readable.from(trail.rowsAsOf(table, await d.now())).toArray()).length
    const now = await d.now()
    t.same(await trail.asOf('carts', { id: 1 }, now), { state: 'unknown' })
    t.match(await trail.asOf('payments', { id: 2 }, now), { state: 'present' })
    await t.rejects(rowsNow('carts'), failure('TABLE_NOT_KNOWN'))
    t.equal(await rowsNow('payments'), 4)

    const conflicts = async (filter) =>
      (await trail.revert(user('root'), filter, { dryRun: true })).conflicts.map(({ code }) => code)
    for (const filter of [{ transactionId: alone }, { transactionId: mixed }, { requestId: 'split' }])
      t.same(await conflicts(filter), ['purged'], JSON.stringify(filter))
    for (const filter of [
      { transactionId: whole },
      { requestId: 'whole' },
      { transactionId: mixed, table: 'payments' },
    ])
      t.same(await conflicts(filter), [], JSON.stringify(filter))

    const proof = await trail.prove(mixed)
    t.same(Object.keys(proof.changes[0]), ['id', 'at', 'content'])
    t.match(verifyProof(proof, { publicKey }), { purged: 1, changes: [{ table: 'public.payments' }] })
    await t.rejects(trail.prove(alone), { message: /purged/ })

    const fed = async (cursor, limit) =>
      (await drain(trail, cursor, limit)).items.flatMap(({ changes }) => changes.map(brief))
    await t.rejects(fed(behind), failure('CURSOR_PURGED'))
    t.same(await fed(ahead), ['update carts 2', 'update carts 2'])
    t.same(await fed(null, 1), [...[2, 3, 4, 5].map((id) => `insert payments ${id}`), ...(await fed(ahead))])
    const started = (await trail.feed({ limit: 1 })).cursor

    await trail.baseline('carts')
    t.equal(await rowsNow('carts'), 103)
    t.same(await d.purge(d.carts, await d.now()), { changes: 2, transactions: 2 }, "a baseline's rows go too")
    await t.rejects(fed(started), failure('CURSOR_PURGED'))
    await t.rejects(rowsNow('carts'), failure('TABLE_NOT_KNOWN'))
    t.same(await d.state(), [])

    await d.purge(ALL, await d.now())
    const left = await d.rows(`select transaction_id from threadline.ledger where openings is not null
      union select transaction_id from threadline.ledger_parts union select transaction_id from threadline.cut_transactions
      except select id from threadline.transactions`)
    t.same([left, await d.changes(), await d.state()], [[], [], []], 'what was left goes with the whole trail')
  })
}

t.test('retention keeps the lasting records, which a purge that is asked for removes', slow, async (t) => {
  const d = await openShop(t)
  const view = () => d.trail.recordAction(user('FORGET'), { name: 'cart.viewed', details: { tab: 'FORGET' } })
  await view()
  await d.trail.transaction(user('ada'), (tx) => tx.query(payment(1)), { action: { name: 'paid' } })
  const paid = await lastTransaction(d.trail)
  await d.trail.erase({ table: 'payments', key: { id: 1 }, columns: ['note'] }, { reason: 'Asked' })
  await d.seal()
  const before = await d.now()
  await d.trail.recordAction(user('ada'), { name: 'young' })
  const lasting = (await d.actions()).filter((name) => name.startsWith('threadline.'))

  t.match(await d.due(ACTIONS, before), { changes: 0, transactions: 1 })
  t.same(await d.purge(ACTIONS, before), { changes: 0, transactions: 1 })
  t.notMatch(await storedText(d), /FORGET/)
  t.same(
    (await drain(d.trail)).items.map(({ transaction }) => transaction.action.name),
    await d.actions(),
  )
  t.same(await d.state(), [])

  t.match(await d.due(ALL, before), { changes: 1, transactions: 1 })
  t.same(await d.purge(ALL, before), { changes: 1, transactions: 1 })
  t.same(await d.actions(), [...lasting, 'young', 'threadline.purge', 'threadline.purge'])
  t.same(await d.state(), [])
  for (const filter of [{ transactionId: paid }, { requestId: 'gone' }])
    t.match((await d.trail.revert(user('root'), filter, { dryRun: true })).conflicts, [{ code: 'purged' }])

  await d.write(user('FORGET'), cart(1))
  await d.write(user('FORGET'), cart(2))
  await d.exec('analyze')
  await rotate(d.trail)
  await d.purge(ALL, await d.now())
  t.notMatch(JSON.stringify(await d.rows(`select s::text from pg_stats s where schemaname = 'threadline'`)), /FORGET/)
  t.same([(await d.actions()).slice(0, lasting.length), await d.state()], [lasting, []], 'through a drop too')
  t.same(await d.purge(ALL, await d.now()), { changes: 0, transactions: 0 })
  await d.trail.purge({ before: await d.now() })
  t.same([await d.actions(), await d.state()], [['threadline.purge'], []])
})

t.test("baselines, titles, counts and notes of erasures go by each table's own purges", slow, async (t) => {
  const d = await openShop(t, {
    tables: { carts: { baseline: true }, payments: { title: ['note'] } },
    ddl: `${DDL}; alter table carts add payment int references payments`,
  })
  const { trail } = d
  const acme = { ...user('ada'), meta: { organizationId: 'acme' } }
  await d.write(acme, payment(1), payment(2), cart(1), cart(2))
  await d.write(acme, payment(3), payment(4))
  await trail.erase({ table: 'carts', key: { id: 1 }, columns: ['item'] }, { reason: 'Asked' })
  await trail.erase({ table: 'payments', key: { id: 2 }, columns: ['note'] }, { reason: 'Asked' })
  await d.exec('alter table carts rename to baskets')
  await trail.upkeep()
  await d.purge(d.carts, await d.now())
  t.equal((await d.rows(`select from threadline.withheld where scope = 'r'`)).length, 2, 'no note has lost its key')
  const texts = async (filter) =>
    (await trail.activity({ tenant: 'acme', ...filter })).items.map(({ text }) => /at least/.test(text))
  t.same(
    [await texts(), await texts({ table: 'payments' })],
    [
      [false, true],
      [false, false],
    ],
  )

  await trail.upkeep()
  const rows = await Readable.from(trail.rowsAsOf('baskets', await d.now())).toArray()
  t.match(rows, [{ erased: ['item'] }, { row: { item: 'FORGET' } }])
  await d.exec('update baskets set payment = 1 where id = 2')
  const { app } = await mount(t, d.db)
  t.match((await app.inject(`/audit/transactions/${await lastTransaction(trail)}`)).body, /paid/)
  await d.seal()
  t.same(await d.state(), [])
})

t.test("a transaction that a table's purge cut after the trail's cut-off still verifies", slow, async (t) => {
  const d = await openShop(t)
  let between
  await d.trail.transaction(user('FORGET'), async (tx) => {
    await tx.query(`${payment(1)}`)
    const { rows } = await tx.query(
      `select to_json(clock_timestamp()) #>> '{}' as at from (select pg_sleep(0.002) offset 0) pause`,
    )
    between = new Date(rows[0].at).toISOString().replace('Z', '000Z')
    await tx.query('select pg_sleep(0.002)')
    await tx.query(cart(1))
  })
  await d.seal()
  await rotate(d.trail)
  await d.purge(d.carts, await d.now())
  t.same(await d.purge(ALL, between), { changes: 1, transactions: 1 })
  t.notMatch(await storedText(d), /FORGET/)
  t.same(await d.state(), [])
  await d.purge(ALL, await d.now())
  t.match(await d.verify(), { ok: true, purged: 1 })
})

t.test('verify notices what was removed under cover of a rule', slow, async (t) => {
  const d = await openShop(t)
  const first = await d.write(user('ada'), cart(1))
  const mixed = await d.write(user('ada'), cart(2), payment(2))
  await d.write(user('ada'), payment(3))
  await d.trail.recordAction(user('ada'), { name: 'viewed' })
  await d.seal()
  const tables = [
    'transactions',
    'changes',
    'label_sets',
    'record_terms',
    'ledger',
    'facts',
    'purges_by_rule',
    'cut_transactions',
    'purges_finished',
    'ledger_queue',
    'checkpoints',
  ]
  const save = (name) =>
    d.exec(
      `create schema ${name}; ${tables.map((one) => `create table ${name}.${one} as table threadline.${one}`).join(';')}`,
    )
  const restore = (name) =>
    d.exec(unguarded(tables.map((one) => `delete from ${one}; insert into ${one} table ${name}.${one}`).join(';')))
  await save('sealed')
  const before = await d.now()
  /** Runs a purge that is recorded as one of `claimed`, and that removes what `scope` has. */
  async function disguised(scope, claimed) {
    await d.exec(`create function disguise() returns trigger language plpgsql as $$ begin new.scope = ${claimed}; return new; end $$;
      create trigger disguise before insert on threadline.purges_by_rule for each row execute function disguise()`)
    await d.purge(scope, before)
    await d.exec('drop function disguise cascade')
  }
  async function expect(code, what) {
    t.ok((await d.faults()).includes(code), what)
    await restore('sealed')
  }
  async function editOpenings(id, edit) {
    const [{ hex }] = await d.rows(
      `select encode(openings, 'hex') as hex from threadline.ledger where transaction_id = ${id}`,
    )
    const openings = unpackOpenings(hex)
    edit(openings)
    await d.exec(
      unguarded(`update ledger set openings = decode('${packOpenings(openings)}', 'hex') where transaction_id = ${id}`),
    )
  }

  await disguised(d.payments, d.carts.tableId)
  await expect('purge_unaccounted', "another table's changes")
  await disguised(d.payments, d.carts.tableId)
  await editOpenings(mixed, (openings) => (openings[2].head[0] = String(d.carts.tableId)))
  t.match(
    (await d.verify()).problems.find(({ transactionId }) => transactionId === mixed),
    { code: /record_altered|index_altered/ },
  )
  await restore('sealed')
  await disguised(ACTIONS, d.carts.tableId)
  await expect('purge_unaccounted', 'an action')

  await d.exec(unguarded(`update transactions set action = 'plain' where id = 1`))
  await d.purge(ACTIONS, before)
  await editOpenings(1, ([context]) => {
    context.head[1] = 'threadline.capture.installed'
  })
  await expect('purge_unaccounted', 'a lasting record')

  await d.exec(unguarded(`delete from changes where transaction_id = ${first}`))
  await d.purge(d.carts, before)
  await d.exec(
    unguarded(`insert into changes select * from sealed.changes where transaction_id = ${first};
    insert into record_terms select * from sealed.record_terms where transaction_id = ${first}`),
  )
  t.match((await d.verify()).problems, { length: 1, 0: { code: 'purge_unaccounted', message: /passed over/ } })
  await restore('sealed')

  await d.purge(d.carts, before)
  await save('purged')
  t.same(await d.state(), [])
  const edits = [
    ['delete from cut_transactions', 'index_altered'],
    [`update purges_by_rule set before = before + '1 ms'`, 'facts_altered'],
    ['delete from purges_by_rule', 'facts_altered'],
  ]
  for (const [edit, code] of edits) {
    await d.exec(unguarded(edit))
    t.ok((await d.faults()).includes(code), edit)
    await restore('purged')
  }
  await editOpenings(first, ([context]) => (context.purge = 0))
  await expect('purge_unaccounted', 'an outline that a feed would pass over')
})

t.test("a table's purge that is killed is only unfinished, and the totals stay exact", slow, async (t) => {
  const d = await openShop(t)
  await d.write(user('ada'), payment(1))
  await d.write(
    user('ada'),
    `insert into carts select generate_series(1, 5020), 'a'`,
    `insert into payments select generate_series(2, 31)`,
  )
  await d.write(
    user('bob'),
    `insert into carts select generate_series(6000, 6009)`,
    `insert into payments select generate_series(100, 159)`,
  )
  await d.write(user('ada'), cart(7000))
  await d.write(user('eve'), cart(7001))
  await d.trail.upkeep()
  await d.write(user('ada'), cart(7002), payment(200))
  await d.seal()
  const before = await d.now()
  await t.rejects(d.purge(d.carts, before, { onProgress: kill }), { message: 'killed' })
  t.same(await d.state(), ['purge_unfinished'])
  t.same(await d.purge(d.carts, await d.now()), { changes: 33, transactions: 2 })
  t.same([await d.state(), (await d.rows('select from threadline.purges_by_rule')).length], [[], 1])
  const total = await d.rows(
    `select series::text, sum(changes)::int from threadline.totals where seconds = 86400 group by 1 order by 1`,
  )
  t.same(Object.fromEntries(total.map(({ series, sum }) => [series, sum])), { a: 91, k: 91, l: 60 })
})

t.test("an export fails if a rule's purge took what it had yet to give", slow, async (t) => {
  const d = await openShop(t)
  await d.exec(`insert into payments select generate_series(1, 12000); ${cart(1)}`)
  async function during(scope, filter, options) {
    const chunks = d.trail.export(filter, { format: 'ndjson', ...options })[Symbol.asyncIterator]()
    await chunks.next()
    await d.purge(scope, await d.now())
    while (!(await chunks.next()).done);
  }
  await during(d.carts, { table: 'payments' })
  await d.exec(cart(2))
  await t.rejects(during(d.carts, {}), failure('EXPORT_INCOMPLETE'))
  await d.exec(`do $$ begin for i in 1..12000 loop
    perform set_config('threadline.context', json_build_object('requestId', i::text)::text, true); perform threadline.record_action();
  end loop; end $$`)
  await t.rejects(during(ALL, {}, { of: 'transactions' }), failure('EXPORT_INCOMPLETE'))
})

t.test("retention waits for a dump rather than delete a segment's rows", needsServer, async (t) => {
  const d = await openShop(t, { server: true })
  await rotate(d.trail)
  await d.write(user('ada'), cart(1))
  await rotate(d.trail)
  const dump = await poolFor(t, d.url).connect()
  await dump.query('begin; lock table threadline.changes in access share mode')
  t.same([await d.purge(ALL, await d.now()), await d.purge(ALL, await d.now())], ['busy', 'busy'])
  await dump.query('commit').finally(() => dump.release())
  t.equal((await d.changes()).length, 1)
  t.same(await d.purge(ALL, await d.now()), { changes: 1, transactions: 1 })
  t.same([await segments(d), (await d.rows('select from threadline.purges')).length], [[0, 2], 1])
})
