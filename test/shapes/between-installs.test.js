import t from 'tap'
import { storedText } from '../helpers/database.js'
import { openRewind } from '../helpers/rewind.js'

t.test('a column that is newer than the last install is not taken for another of its name', async (t) => {
  const { exec, trail, changes } = await openRewind(t, {
    ddl: 'create table t (id int primary key, v text)',
    tables: { t: {} },
  })
  const holding = async (values) => (await changes({ table: 't', values })).map(({ key }) => key.id)
  await exec(`insert into t values (1, 'x'); alter table t drop v, add v text; insert into t values (2, 'x');
    alter table t add w text; insert into t values (3, null, 'x');
    alter table t drop w, add w text; insert into t values (4, null, 'x')`)
  for (const when of ['before', 'after']) {
    t.same(await holding({ w: 'x' }), ['4'], `${when} an install`)
    t.same(await holding({ v: 'x' }), ['2'])
    await trail.install()
  }
})

t.test('a key that takes the name of a redacted column is still the key', async (t) => {
  const rules = ['exclude', 'mask', 'digest']
  const { exec, trail, write, revert, now, ...database } = await openRewind(t, {
    ddl: rules.map((rule) => `create table ${rule}_t (id int primary key, v text)`).join(';'),
    tables: Object.fromEntries(rules.map((rule) => [`${rule}_t`, { [rule]: ['v'] }])),
  })
  for (const rule of rules) {
    const table = `${rule}_t`
    await exec(`alter table ${table} rename v to w; alter table ${table} rename id to v`)
    await exec(`insert into ${table} values (1, '${rule}-value')`)
    t.has(await revert(await write(`update ${table} set v = 2`)), { applied: true }, rule)
    t.equal((await trail.history(table, { v: 1 })).items.length, 3)
    t.has(await trail.asOf(table, { v: 1 }, await now()), { row: { v: 1 } })
  }
  t.notMatch(await storedText(database), /(exclude|mask)-value/)
})

t.test('the key keeps to its column when it trades names with another, and a baseline follows', async (t) => {
  const { exec, trail } = await openRewind(t, { ddl: 'create table t (id int primary key, v int)', tables: { t: {} } })
  await exec('alter table t rename v to x; alter table t rename id to v; alter table t rename x to id')
  await trail.baseline('t')
  await exec('insert into t values (1, 2)')
  t.has((await trail.history('t', { v: 1 })).items, [{ key: { v: '1' } }])
})

t.test('a value that is masked now does not make a row look reverted', async (t) => {
  const { exec, trail, write, conflicts } = await openRewind(t, {
    ddl: 'create table t (id int primary key, v text)',
    tables: { t: {} },
  })
  await exec(`insert into t values (1, 'old')`)
  const update = await write(`update t set v = 'new'`)
  await trail.install({ tables: { t: { mask: ['v'] } } })
  t.same(await conflicts(update), ['redacted 1'])
})

t.test('a column of a table that was made again does not inherit the values of one that no install saw', async (t) => {
  const { exec, trail, changes } = await openRewind(t, {
    ddl: 'create table t (id int primary key)',
    tables: { t: {} },
  })
  await exec(`alter table t add gone text, add kept text; insert into t values (1, 'g', 'k');
    drop table t; create table t (id int primary key, kept text)`)
  await trail.install()
  await exec('alter table t add later text')
  const holding = async (values) => (await changes({ table: 't', values })).length
  t.same([await holding({ kept: 'k' }), await holding({ kept: 'g' }), await holding({ later: 'k' })], [1, 0, 0])
  await trail.erase({ table: 't', columns: ['kept'] }, { reason: 'asked' })
  t.match((await changes({ table: 't' }))[0].after, { gone: 'g', kept: '[ERASED]' })
})
