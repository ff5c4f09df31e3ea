import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { slow, someOf, TICKETS, user } from '../helpers/database.js'
import { failure, key, openLedger, unguarded } from '../helpers/ledger.js'

/** Transactions 1 and 2 are the installs. 3 inserts, 4 updates, 5 changes a key, and 6 is large. */
async function story(t) {
  const database = await openLedger(t, {
    ddl: `${TICKETS}; create table notes (id int primary key)`,
    tables: { tickets: {}, notes: {} },
  })
  const { trail, seal } = database
  const write = (sql) => trail.transaction({ ...user('ada'), meta: { org: 'a' } }, (tx) => tx.query(sql))
  await write(`insert into tickets values (1, 'first'), (2, 'second')`)
  await write(`update tickets set title = 'refund 10' where id = 1`)
  await write('update tickets set id = 3 where id = 2')
  await write('insert into notes select generate_series(1, 150)')
  await seal()
  return database
}

const EDIT = `update changes set after = replace(after::text, '10', '99')::json where transaction_id = 4`
const COPY = (id) =>
  `insert into changes select id + 1000, at, ${id}, table_id, op, key, before, after from changes where transaction_id = 4`

for (const [name, sql, code, transactionId] of someOf([
  ['edits a value', EDIT, 'record_altered', '4'],
  ['edits an actor', `update transactions set actor_id = 'bob' where id = 4`, 'record_altered', '4'],
  ['edits a time', `update changes set at = at - interval '1 us' where transaction_id = 4`, 'record_altered', '4'],
  [
    'moves a change to another table',
    'update changes set table_id = 3 - table_id where transaction_id = 4',
    'record_altered',
    '4',
  ],
  ['deletes a change', 'delete from changes where transaction_id = 4', 'record_missing', '4'],
  ['deletes a change of a large transaction', `delete from changes where key = '100'`, 'record_missing', '6'],
  ['deletes a context', 'delete from transactions where id = 3', 'record_missing', '3'],
  ['adds a change', COPY(4), 'record_added', '4'],
  [
    'adds a transaction',
    `insert into transactions (id, at, meta, db_user) values (99, now(), '{}', 'x'); ${COPY(99)}`,
    'record_added',
    '99',
  ],
  ['removes a former key', 'delete from former_keys', 'record_altered', '5'],
  [
    'makes up a former key',
    `insert into former_keys select id, at, table_id, '9' from changes where transaction_id = 3`,
    'index_altered',
    '3',
  ],
  ['removes an index row', 'delete from label_sets where transaction_id = 4', 'index_altered', '4'],
  [
    'swaps the names of tables',
    'update tables t set names = (select names from tables where id <> t.id)',
    'facts_altered',
  ],
  ['makes up a gap', `insert into gaps (table_id, since) values (1, '-infinity')`, 'facts_altered'],
  ['makes up a purge', 'insert into purges (before) values (now())', 'facts_altered'],
  [
    'purges with no purge',
    'delete from changes where transaction_id = 4; delete from transactions where id = 4; update ledger set openings = null where transaction_id = 4',
    'purge_unaccounted',
    '4',
  ],
  [
    'blanks a value',
    `update changes set after = replace(after::text, 'refund 10', '[ERASED]')::json`,
    'record_altered',
    '4',
  ],
  [
    'alters a record and marks it as erased',
    `${EDIT}; insert into erasures select 4, id, 3, '{"after.\\"title\\"": "\\"refund 99\\""}' from changes where transaction_id = 4`,
    'erasure_unaccounted',
    '4',
  ],
  [
    'moves a change to before the year 1',
    `update changes set at = (at::text || ' BC')::timestamptz where transaction_id = 4`,
    'record_altered',
    '4',
  ],
  ['takes a leaf out', 'delete from ledger where position = 2', 'ledger_altered'],
  ['cuts the end off', 'delete from checkpoints; delete from ledger where position = 5', 'rolled_back'],
])) {
  t.test(`the owner ${name}`, async (t) => {
    const { db, exec, verify } = await story(t)
    await exec(unguarded(sql))
    const { ok, problems } = await verify()
    t.equal(ok, false)
    t.has(problems[0], { code, ...(transactionId && { transactionId }) })
    await createTrail({ db })
      .seal({ key })
      .catch(() => {})
    if (code !== 'rolled_back') t.equal((await verify()).ok, false, 'sealing again does not mend it')
  })
}

t.test('the owner edits a value and has every hash computed again', slow, async (t) => {
  const { trail, db, exec, faults } = await story(t)
  await exec(unguarded(`${EDIT}; truncate ledger, ledger_parts, ledger_nodes, ledger_queue, facts`))
  await t.rejects(createTrail({ db }).seal({ key }), failure('LEDGER_ALTERED'))
  await exec(unguarded('create temp table signed as table checkpoints; delete from checkpoints'))
  await createTrail({ db }).seal()
  t.match(await trail.verify(), { ok: true, unchecked: [{ code: 'no_public_key' }] })
  t.same(await faults(), ['checkpoint_mismatch'])
  await t.rejects(trail.seal({ key }), failure('LEDGER_DIVERGED'))
  await exec('insert into threadline.checkpoints table signed; drop table signed')
  t.same(await faults(), ['checkpoint_mismatch', 'checkpoint_mismatch'])
})

t.test('an erased field cannot be given another value, nor its erasure be hidden', slow, async (t) => {
  for (const sql of [
    `update changes set after = replace(after::text, '[ERASED]', 'refund 99')::json`,
    `update changes set after = replace(after::text, '[ERASED]', 'refund 99')::json; update erasures set fields = replace(fields::text, '[ERASED]', 'refund 99')::json`,
    'delete from erasures',
    'update erasures set erased_by = 3',
  ]) {
    const { trail, exec, faults } = await story(t)
    await trail.erase({ table: 'tickets', key: { id: 1 } }, { reason: 'asked' })
    t.same(await faults(), [])
    await exec(unguarded(sql))
    t.equal((await faults())[0], 'erasure_unaccounted')
  }
})

t.test('the guards refuse changes to the ledger', async (t) => {
  const { exec } = await story(t)
  for (const table of ['ledger', 'ledger_parts', 'ledger_nodes', 'ledger_queue', 'checkpoints', 'facts', 'erasures']) {
    await t.rejects(exec(`delete from threadline.${table}`), { message: /append-only/ })
  }
})

t.test('a purge or a gap cannot be slipped in before a seal', slow, async (t) => {
  const file = (kind) =>
    `insert into facts select 7, kind, id, null, body::text from present_facts() where kind = '${kind}'`
  for (const [sql, code] of [
    [`insert into purges (before) values ('2999-01-01'); ${file('purge')}`, 'purge_unaccounted'],
    [`insert into gaps (table_id, since) values (1, '-infinity'); ${file('gap')}`, 'facts_altered'],
  ]) {
    const { exec, seal, faults } = await story(t)
    await exec('insert into notes values (0)')
    await exec(unguarded(sql))
    await seal()
    t.ok((await faults()).includes(code))
  }
})

t.test('a replaced function hides nothing', slow, async (t) => {
  const { exec, verify } = await story(t)
  await exec(
    unguarded(`insert into gaps (table_id, since) values (1, '-infinity');
    create or replace function present_facts() returns table (kind text, id int, table_id int, body jsonb) language sql
    as 'select kind, id, id, becomes::jsonb from threadline.facts'`),
  )
  t.match(await verify(), {
    problems: [{ code: 'facts_altered' }, { code: 'definition_altered' }],
    unchecked: [{ code: 'functions_differ' }],
  })
})
