import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { createRole, needsServer, poolFor, slow, TICKETS, user } from '../helpers/database.js'
import { earlyTrigger, failure, lastTransaction } from '../helpers/ledger.js'
import { openRewind } from '../helpers/rewind.js'

const NOTHING = { applied: false, steps: [], conflicts: [] }

/** Reverts what `statements` do, twice, and then reverts that. */
async function roundTrip(t, { trail, write, copy, revert }, tables, ...statements) {
  const before = await copy(...tables)
  const filter = await write(...statements)
  const after = await copy(...tables)
  t.notSame(after, before)
  t.has(await revert(filter), { applied: true, conflicts: { length: 0 } }, statements.join('; ').slice(0, 80))
  t.same(await copy(...tables), before)
  const undo = { transactionId: await lastTransaction(trail) }
  t.same(await revert(filter), NOTHING)
  t.same((await revert(undo)).conflicts, [])
  t.same(await copy(...tables), after)
  t.same((await revert(filter)).conflicts, [])
}

t.test('an update is undone column by column, as a captured write', async (t) => {
  const { trail, exec, rows, write, revert, conflicts } = await openRewind(t)
  await exec(`insert into tickets values (1, 'a', 'open'), (2, 'b', 'open')`)
  const filter = await write(`update tickets set status = 'closed'`, 'insert into tickets values (3)')
  await exec(`update tickets set title = 'later' where id = 1`)
  const plan = await revert(filter, { dryRun: true })
  t.has(plan, {
    applied: false,
    steps: [
      { key: { id: '3' }, op: 'delete' },
      { table: 'public.tickets', op: 'update', columns: ['status'] },
      { op: 'update' },
    ],
  })
  t.same(await revert(filter), { ...plan, applied: true })
  t.same(await rows('select * from tickets order by id'), [
    { id: 1, title: 'later', status: 'open' },
    { id: 2, title: 'b', status: 'open' },
  ])
  t.match((await trail.transactions({ action: 'threadline.revert' })).items, {
    length: 1,
    0: { actor: { id: 'ada' }, action: { reason: 'mistake' } },
  })

  await write(`update tickets set title = 'x'`)
  await exec(`update tickets set title = 'y' where id = 1`)
  await write(`update tickets set title = 'z'`)
  t.same(await conflicts(user('mallory')), ['changed_since 1'], 'somebody else wrote in between')
  for (const bad of [{}, { meta: {} }, { transactionId: undefined, table: 'tickets' }])
    await t.rejects(revert(bad), failure('INVALID_FILTER'))
  await t.rejects(revert({ table: 'tikcets' }), failure('UNKNOWN_TABLE'))
  t.same(await revert({ transactionId: '999' }), NOTHING)
})

t.test('every type comes back exactly', async (t) => {
  const VALUES = {
    numeric: ['123456789012345678901234567890.100', 'NaN'],
    bigint: ['9007199254740993'],
    float8: ['0.1', '-0', '-Infinity', '1e-320'],
    real: ['3.4028235e38'],
    timestamptz: ['2026-03-04 15:30:00.000001+05', 'infinity', '0044-03-15 BC'],
    timestamp: ['2026-03-04 15:30:00.123456'],
    date: ['2026-03-04'],
    timetz: ['10:00+05:30'],
    interval: ['-1 year 2 days -00:00:00.000003'],
    bytea: ['\\x00ff5c'],
    text: ['', 'null', ' a\n"\\😀', '\\u0000'],
    'char(3)': ['a'],
    'bit(3)': ['101'],
    money: ['1234.50'],
    boolean: ['f'],
    uuid: ['00000000-0000-0000-0000-000000000001'],
    inet: ['10.0.0.1/8'],
    point: ['(1.5,2)'],
    tsvector: ['a:1 b'],
    xml: ['<a b="1"/>'],
    json: ['null', ' {"b":1,  "b":2.50} ', '"\\u00e9"', '"\\u0000"'],
    jsonb: ['null', '"null"', '{"a": [1.50, null]}'],
    'int[]': ['{}', '{{1,NULL},{3,4}}', '[0:1]={1,2}'],
    'text[]': ['{"NULL",NULL,"a,b"}'],
    'jsonb[]': ['{"null",NULL}'],
    'mood[]': ['{sad}'],
    mood: ['sad'],
    positive: ['1.10'],
    pair: ['(,)', '(1,null)'],
    tstzrange: ['[2026-01-01 00:00:00.000001Z,)', 'empty'],
    int4multirange: ['{[1,3),[5,7)}'],
  }
  const types = Object.keys(VALUES)
  const database = await openRewind(t, {
    ddl: `create type mood as enum ('sad'); create domain positive as numeric(5, 2) check (value > 0); create type pair as (n int, doc jsonb);
      create domain named as text not null; create table wide (id int primary key, name named default 'x', ${types.map((type, i) => `c${i} ${type}`)})`,
    tables: { wide: {} },
  })
  for (let id = 0; id < 5; id++) {
    await database.rows(
      `insert into wide values (${id}, 'n', ${types.map((type, i) => `$${i + 1}::text::${type}`)})`,
      types.map((type) => VALUES[type][id] ?? null),
    )
  }
  await roundTrip(t, database, ['wide'], 'delete from wide')
  await roundTrip(
    t,
    database,
    ['wide'],
    `update wide set ${types.map((_, i) => `c${i} = (select c${i} from wide w where w.id = (wide.id + 1) % 5)`)}`,
  )
  await database.exec('alter table wide add extra int')
  await roundTrip(t, database, ['wide'], 'delete from wide')
})

t.test('identity, generated columns, changed and swapped keys, and partitions', slow, async (t) => {
  const database = await openRewind(t, {
    ddl: `create table items (id int generated always as identity primary key, n int, twice int generated always as (n * 2) stored, code text unique);
      create table slots (id int primary key deferrable, name text); create table queue (id int primary key, name text);
      create table parts (id int, region text, v int, primary key (id, region)) partition by list (region);
      create table eu partition of parts for values in ('eu'); create table us partition of parts for values in ('us');
      insert into items (n, code) values (1, 'a'), (2, 'b'); insert into slots values (1, 'a'), (2, 'b'), (3, 'c'); insert into queue table slots; insert into parts values (1, 'eu', 1)`,
    tables: { items: {}, slots: {}, queue: {}, parts: {} },
  })
  const trip = (...statements) => roundTrip(t, database, ['items', 'slots', 'queue', 'parts'], ...statements)
  await trip('delete from items where id = 1', 'update items set n = 5', `insert into items (n, code) values (3, 'a')`)
  await trip(
    `update items set code = 'tmp' where id = 1`,
    `update items set code = 'a' where id = 2`,
    `update items set code = 'b' where id = 1`,
  )
  await trip('update slots set id = 4 - id')
  await trip('update slots set id = id + 1', `insert into slots values (1, 'new')`)
  await trip(
    'update queue set id = 9 where id = 1',
    'update queue set id = 1 where id = 2',
    'update queue set id = 2 where id = 9',
  )
  await trip('delete from queue where id = 1', `insert into queue values (1, 'other')`)
  await trip(
    `update queue set name = 'b' where id = 1`,
    'update queue set id = 8 where id = 1',
    `insert into queue values (1, 'a')`,
  )
  await database.exec(`update queue set name = 'alike'`)
  await trip(
    'delete from queue where id = 1',
    'update queue set id = 1 where id = 2',
    'update queue set id = 2 where id = 3',
  )
  await trip(`update parts set region = 'us', v = 2`)
  await database.exec(earlyTrigger('queue', `update queue set name = 'set' where id = new.id and name is null`))
  await trip('insert into queue values (7)')
})

t.test('cascades, and rows that refer to each other', async (t) => {
  const database = await openRewind(t, {
    ddl: `create table orders (id int primary key, twin int references orders);
      create table lines (order_id int references orders on delete cascade on update cascade, n int, primary key (order_id, n));
      create table notes (id int primary key, order_id int references orders on delete set null on update cascade);
      create table unseen (order_id int references orders on delete cascade); create table strict (order_id int references orders on delete restrict);
      insert into orders values (1, 2), (2, 1), (3, null), (4, null); insert into lines values (1, 1), (1, 2), (3, 1), (4, 2); insert into notes values (1, 2), (2, 3), (3, 4)`,
    tables: { orders: {}, lines: {}, notes: {} },
  })
  const { exec, write, copy, conflicts } = database
  const trip = (...statements) => roundTrip(t, database, ['orders', 'lines', 'notes'], ...statements)
  await trip('delete from orders')
  await trip('update orders set id = 30 where id = 3')
  await trip('update orders set id = 5 where id = 4', 'update orders set id = 4 where id = 3')
  await trip(
    'update orders set id = 9 where id = 4',
    'update orders set id = 4 where id = 3',
    'update orders set id = 3 where id = 9',
  )

  const filter = await write('insert into orders select generate_series(11, 15)', 'insert into lines values (15, 1)')
  await exec(
    'insert into lines values (11, 1); insert into notes values (9, 12); insert into unseen values (13); insert into strict values (14)',
  )
  const before = await copy('orders', 'lines', 'notes', 'unseen')
  t.same(await conflicts(filter), ['cascade 11', 'cascade 12', 'cascade 13', 'constraint 14'])
  t.same(await copy('orders', 'lines', 'notes', 'unseen'), before)
})

t.test('undoing in parts never cascades to a row outside the plan', slow, async (t) => {
  const { exec, write, copy, revert } = await openRewind(t, {
    ddl: `create table teams (id int primary key, name text unique); create table members (team int references teams on delete cascade);
      insert into teams values (1, 'a'), (2, 'b')`,
    tables: { teams: {} },
  })
  const filter = await write(
    'delete from teams where id = 1',
    `update teams set name = 'a'`,
    `insert into teams values (1, 'b')`,
  )
  await exec('insert into members values (1)')
  t.has(await revert(filter), { applied: false, conflicts: [{ code: 'constraint' }] })
  t.same(await copy('members'), [['(1)']])
  await exec('delete from members')
  t.has(await revert(filter), { applied: true })
  t.same(await copy('teams'), [['(1,a)', '(2,b)']])
})

t.test('renamed tables and columns, before and after the next install', slow, async (t) => {
  for (const install of [false, true]) {
    const { trail, exec, write, copy, revert } = await openRewind(t)
    await exec(`insert into tickets values (1, 'a', 'open'), (2, 'b', 'open')`)
    const filter = await write('delete from tickets where id = 1', `update tickets set title = 'x'`)
    await exec(
      `alter table tickets rename to issues; alter table issues rename id to number; alter table issues rename title to name; alter table issues add size int default 3`,
    )
    if (install) await trail.install({ tables: { issues: {} } })
    t.same((await revert(filter)).conflicts, [])
    t.same(await copy('issues'), [['(1,a,open,3)', '(2,b,open,3)']])
  }
})

t.test('every conflict is listed, and nothing is written', async (t) => {
  const { trail, exec, write, copy, conflicts } = await openRewind(t, {
    ddl: `${TICKETS}; create table users (id int primary key, email text, password text, photo bytea, name text); create table gone (id int primary key);
      create table old (id int primary key, note text); create table logs (id int primary key);
      insert into tickets select i, 'a' from generate_series(1, 6) i; insert into users select i, 'e', 'p', 'x', 'n' from generate_series(1, 6) i; insert into old values (1, 'a')`,
    tables: {
      tickets: {},
      users: { mask: ['email'], exclude: ['password'], digest: ['photo'] },
      gone: {},
      old: {},
      logs: {},
    },
  })
  const filter = await write(
    `update tickets set title = 'b' where id <> 3`,
    'delete from tickets where id = 3',
    'insert into tickets values (7), (8), (9)',
    `update users set email = 'f' where id = 1`,
    `update users set password = 'q' where id = 2`,
    `update users set photo = 'y' where id = 3`,
    'delete from users where id = 4',
    `update users set name = 'm' where id = 5`,
    'insert into gone values (1)',
    `update old set note = 'b'`,
    'truncate logs',
  )
  await exec(`update tickets set title = 'c' where id in (1, 7); delete from tickets where id in (2, 9); insert into tickets values (3, 'other'); update tickets set id = 80 where id = 8;
    drop table gone; alter table old drop note; alter table old add other text`)
  await trail.erase({ table: 'tickets', key: { id: 4 } }, { reason: 'asked' })
  const before = await copy('tickets', 'users')
  t.same(await conflicts(filter), [
    'changed_since 1',
    'changed_since 7',
    'column_gone 1',
    'digested 3',
    'erased 4',
    'redacted 1',
    'redacted 2',
    'redacted 4',
    'row_exists 3',
    'row_missing 2',
    'row_missing 8',
    'table_gone 1',
    'truncate',
  ])
  t.same(await copy('tickets', 'users'), before)
  await trail.install({ tables: { users: {} } })
  t.same(
    await conflicts({ ...filter, table: 'users' }),
    ['digested 3', 'redacted 1', 'redacted 2', 'redacted 4'],
    'by the policy of that time',
  )
})

t.test('a constraint that refuses the result is a conflict', async (t) => {
  const { exec, write, copy, conflicts, revert } = await openRewind(t, {
    ddl: `create table teams (id int primary key); create table users (id int primary key, email text unique, age int, team int references teams deferrable initially deferred);
      insert into teams values (1); insert into users values (1, 'a', 1, null), (2, 'b', 1, null), (3, 'c', -1, null), (4, 'd', 1, 1), (5, 'e', 1, null)`,
    tables: { users: {} },
  })
  const filter = await write('delete from users')
  await exec(`insert into users values (11, 'a'), (12, 'b')`)
  await exec('alter table users add check (age > 0); delete from teams')
  const before = await copy('users')
  for (const dryRun of [true, false])
    t.same(await conflicts(filter, { dryRun }), ['constraint 1', 'constraint 2', 'constraint 3', 'constraint 4'])
  t.match(JSON.stringify(await revert(filter)), /users_email_key/)
  t.same(await copy('users'), before)
})

t.test('the host’s triggers fire, and an ignored column is left to them', async (t) => {
  const { exec, rows, write, revert } = await openRewind(t, {
    ddl: `create table docs (id int primary key, a text, b text, version int); insert into docs values (1, 'a', 'b', 1);
      create function bump() returns trigger language plpgsql as $$ begin new.version := old.version + 1; return new; end $$;
      create trigger bump before update on docs for each row execute function bump()`,
    tables: { docs: { ignore: ['version'] } },
  })
  const filter = await write(`update docs set a = 'x'`)
  await exec(`update docs set b = 'y'`)
  t.has(await revert(filter), { applied: true, steps: [{ columns: ['a'] }] })
  t.same(await rows('table docs'), [{ id: 1, a: 'a', b: 'y', version: 4 }])
  t.same(await revert(filter), NOTHING)
})

t.test('a concurrent write is a conflict or survives, and the caller needs its own rights', needsServer, async (t) => {
  const { db, url, exec, rows, write, conflicts } = await openRewind(t, { server: true })
  await exec(`insert into tickets values (1, 'a', 'open')`)
  for (const [column, expected] of [
    ['title', []],
    ['status', ['changed_since 1']],
  ]) {
    const filter = await write(`update tickets set status = 'closed'`)
    const other = await db.connect()
    await other.query(`begin; update tickets set ${column} = 'theirs'`)
    const reverting = conflicts(filter)
    while (
      (await rows(`select from pg_stat_activity where wait_event_type = 'Lock' and datname = current_database()`))
        .length === 0
    );
    await other.query('commit')
    other.release()
    t.same(await reverting, expected)
    t.equal((await rows('table tickets'))[0][column], 'theirs')
  }

  const role = await createRole(t, url)
  await exec(
    `grant usage on schema threadline to ${role.name}; grant select on all tables in schema threadline, public to ${role.name}`,
  )
  const filter = await write(`update tickets set title = 'b'`)
  const trail = createTrail({ db: poolFor(t, role.url) })
  await t.rejects(trail.revert(user('bob'), filter), { code: '42501' })
  await t.rejects(trail.baseline('tickets'), failure('NOT_PERMITTED'))
  await exec(`grant update on tickets to ${role.name}`)
  t.has(await trail.revert(user('bob'), filter), { applied: true })
})

t.test('past its size, it refuses and says how to narrow it', needsServer, async (t) => {
  const { write, revert } = await openRewind(t, { server: true })
  await t.rejects(
    revert(await write('insert into tickets select generate_series(1, 200001)')),
    failure('REVERT_TOO_LARGE', /200,000 changes.*Narrow it/),
  )
})
