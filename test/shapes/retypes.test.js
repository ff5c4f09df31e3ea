import t from 'tap'
import { slow } from '../helpers/database.js'
import { collect, openRewind } from '../helpers/rewind.js'

const open = (t, ddl, policy = {}) => openRewind(t, { ddl, tables: { t: policy } })

/** A type, a value, a retype, and what the value is cast to if that is accepted. With none, there is no conflict. */
const RETYPES = [
  ['int', '1999', 'numeric(10, 2) using v / 100.0', '1999.00'],
  ['timestamp', `'2026-01-01 10:00'`, 'timestamptz', '"2026-01-01T10:00:00+00:00"'],
  ['text', `'{"a": 1}'`, 'jsonb using v::jsonb', '{"a": 1}'],
  ['int', '7', 'int using v * 100', '7'],
  ['varchar(9)', `'a'`, 'text using upper(v)', '"a"'],
  ['varchar(9)', `'a'`, 'text'],
  ['numeric(5, 2)', '1.5', 'numeric(9, 2)'],
]

for (const installs of [true, false]) {
  t.test(`a value from before a retype is a conflict, ${installs ? 'after' : 'before'} an install`, async (t) => {
    const ddl = RETYPES.map(([type], i) => `create table t${i} (id int primary key, v ${type}, note text)`).join(';')
    const { exec, rows, trail, write, revert, conflicts, now } = await openRewind(t, { ddl, tables: { '*': {} } })
    await exec(`set timezone = 'UTC'`)
    const undos = []
    for (const [i, [, value, retype]] of RETYPES.entries()) {
      await exec(`insert into t${i} values (1, ${value}, 'a'), (2, ${value}, 'a')`)
      undos.push([
        await write(`delete from t${i} where id = 1`),
        await write(`update t${i} set note = 'b'`),
        await now(),
      ])
      await exec(`alter table t${i} alter v type ${retype}`)
    }
    if (installs) await trail.install()

    for (const [i, [, , retype, cast]] of RETYPES.entries()) {
      const [deletion, update] = undos[i]
      t.same(await conflicts(deletion, { dryRun: true }), cast ? ['retyped 1'] : [], retype)
      t.equal((await trail.asOf(`t${i}`, { id: 2 }, await now())).state, cast ? 'unknown' : 'present')
      t.has(await revert(update), { applied: true }, 'another column is undone')
      t.has(await revert(deletion, { acceptRetyped: true }), { applied: true })
      if (cast) t.same(await rows(`select to_json(v)::text as v from t${i} where id = 1`), [{ v: cast }])
    }
  })
}

t.test('a value from after a retype needs no install, and a baseline makes the table known again', async (t) => {
  const { exec, trail, write, revert, conflicts, copy, now } = await open(
    t,
    'create table t (id int primary key, v int)',
  )
  await exec('insert into t values (1, 100), (2, 200), (3, 300)')
  const update = await write('update t set v = 350 where id = 3')
  const then = await now()
  await exec('insert into t values (4, 400); alter table t alter v type numeric(9, 2) using v / 100.0')
  const before = await copy('t')
  t.has(await revert(await write('delete from t where id = 1')), { applied: true })
  t.same(await copy('t'), before)
  t.has(await trail.asOf('t', { id: 2 }, then), { row: { v: 200 } }, 'what was before the last old write stays known')
  await t.rejects(collect(trail.rowsAsOf('t', await now())), { message: /retyped/ })

  await trail.baseline('t')
  t.same(
    (await collect(trail.rowsAsOf('t', await now()))).map(({ row }) => row.v),
    [1, 2, 3.5, 4],
  )
  t.same(await conflicts(update), ['retyped 3'])
  t.has(await revert(update, { acceptRetyped: true }), { applied: true })
  t.has(await trail.asOf('t', { id: 3 }, await now()), { row: { v: 300 } })
})

t.test('a rewrite that is no retype is no conflict', async (t) => {
  const { exec, write, revert } = await open(t, 'create table t (id int primary key, v int, note text)')
  await exec(`insert into t values (1, 1, 'a')`)
  const deletion = await write('delete from t')
  await exec('alter table t rename v to w; alter table t alter note set not null')
  await exec('vacuum full t')
  t.has(await revert(deletion), { applied: true })
})

t.test('a retyped key and a renamed label are conflicts, and so is a value that cannot be cast', async (t) => {
  const { exec, write, revert, conflicts } = await open(
    t,
    `create type mood as enum ('glad', 'sad', 'calm'); create table t (id text primary key, v mood)`,
  )
  await exec(`insert into t values ('1', 'glad'), ('2', 'calm'), ('x', 'calm')`)
  const [glad, calm, x] = [
    await write(`delete from t where id = '1'`),
    await write(`delete from t where id = '2'`),
    await write('delete from t'),
  ]
  await exec(`alter type mood rename value 'glad' to 'was'; alter type mood rename value 'sad' to 'glad'`)
  t.same([await conflicts(glad), await conflicts(calm, { dryRun: true })], [['retyped 1'], []])

  await exec('alter table t alter id type int using id::int')
  t.same(await conflicts(calm), ['retyped 2'])
  t.has(await revert(calm, { acceptRetyped: true }), { applied: true })
  t.match(await revert(x, { acceptRetyped: true }), {
    applied: false,
    conflicts: [{ code: 'retyped', message: /cannot be cast to integer/ }],
  })
})

t.test('a row that was deleted under a policy is not put back once that is lifted and purged', async (t) => {
  const policies = {
    a: { digest: ['v'] },
    b: { exclude: ['v'] },
    c: { mask: [['doc', 'pin']] },
    d: { exclude: [['doc', 'pin']] },
  }
  const names = Object.keys(policies)
  const ddl = names
    .map((name) => `create table ${name} (id int primary key, v text default 'default', doc jsonb)`)
    .join(';')
  const { exec, trail, write, conflicts, now } = await openRewind(t, { ddl, tables: policies })
  await exec(names.map((name) => `insert into ${name} values (1, 'v', '{"pin": 1}')`).join(';'))
  const before = await now()
  const deletions = []
  for (const name of names) deletions.push(await write(`delete from ${name}`))
  await exec('alter table b rename v to w')
  await trail.install({
    tables: Object.fromEntries(names.map((name) => [name, { clear: [name === 'b' ? 'w' : 'v', 'doc'] }])),
  })
  await trail.purge({ before })
  const found = []
  for (const deletion of deletions) found.push(...(await conflicts(deletion)))
  t.same(found, ['digested 1', 'redacted 1', 'redacted 1', 'redacted 1'])
})

t.test('what else a migration does neither hides a retype nor makes one up', slow, async (t) => {
  const { exec, write, conflicts } = await openRewind(t, {
    ddl: `create table widened (id int primary key, v varchar(20)); create table hidden (id int primary key, v int);
      create table parted (id int primary key, v int) partition by range (id)`,
    tables: { widened: {}, hidden: {}, parted: {} },
  })
  await exec('create table part partition of parted default')
  for (const [table, migration, expected] of [
    ['widened', 'alter v type text', []],
    ['hidden', 'alter v type int using v * 100, alter v set not null, add w int default 0', ['retyped 1']],
    ['parted', 'alter v type bigint using v * 100', ['retyped 1']],
  ]) {
    await exec(`insert into ${table} values (1, '7')`)
    const deletion = await write(`delete from ${table}`)
    await exec(`alter table ${table} ${migration}`)
    t.same(await conflicts(deletion, { dryRun: true }), expected, table)
  }
})
