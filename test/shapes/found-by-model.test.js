import t from 'tap'
import { slow, storedText } from '../helpers/database.js'
import { unguarded } from '../helpers/ledger.js'
import { collect, openRewind } from '../helpers/rewind.js'

const open = (t, columns) => openRewind(t, { ddl: `create table t (${columns})`, tables: { t: {} } })

t.test('a truncate does not prove that a key is free once the key has been retyped', slow, async (t) => {
  const { exec, trail, now } = await open(t, 'id int primary key')
  await exec('truncate t')
  await exec('insert into t values (1); alter table t alter id type int using id + 1')
  const stateAt = async (at) => (await trail.asOf('t', { id: 2 }, at)).state
  t.equal(await stateAt(await now()), 'unknown')
  await trail.install()
  t.equal(await stateAt(await now()), 'unknown')
  await exec('truncate t')
  t.equal(await stateAt(await now()), 'deleted')
})

t.test('a column that came and went between two installs is found, under each of its names', slow, async (t) => {
  const { exec, trail, changes, ...database } = await open(t, 'id int primary key')
  await exec(`alter table t add v text; insert into t values (1, 'P1');
    alter table t rename v to w; insert into t values (2, 'P1'); alter table t drop w`)
  for (const when of ['before', 'after']) {
    t.equal((await changes({ table: 't', values: { v: 'P1' } })).length, 2, `${when} an install`)
    await trail.install()
  }
  await trail.erase({ table: 't', columns: ['v'] }, { reason: 'request' })
  t.notMatch(await storedText(database), /P1/)
})

t.test('a key keeps the names of its row when its columns trade names', slow, async (t) => {
  const { exec, trail, now } = await open(t, 'a int, b numeric, primary key (a, b)')
  await exec(`insert into t values (1, 2.0), (2, 1);
    alter table t rename a to x; alter table t rename b to a; alter table t rename x to b`)
  t.same(await collect(trail.rowsAsOf('t', await now())), [
    { key: { a: '1', b: '2.0' }, state: 'present', row: { a: 1, b: 2 } },
    { key: { a: '2', b: '1' }, state: 'present', row: { a: 2, b: 1 } },
  ])
})

t.test('a row that is put back in place of another gets the default of a column added between', slow, async (t) => {
  const { exec, write, revert, copy, now } = await open(t, 'id int primary key, v text')
  await exec(`insert into t values (1, 'old'), (2, 'same'), (3, 'kept')`)
  const from = await now()
  await write('delete from t where id < 3')
  await exec('alter table t add w int default 5')
  await write(`insert into t values (1, 'new', 6), (2, 'same', 7)`, `update t set v = 'edited' where id = 3`)
  const filter = { table: 't', from, to: await now() }
  await exec('update t set w = 8 where id = 3')
  t.has(await revert(filter), { applied: true })
  t.same(await copy('t'), [['(1,old,5)', '(2,same,5)', '(3,kept,8)']])
  t.same(await revert(filter), { applied: false, steps: [], conflicts: [] })
})

for (const column of ['v', 'id']) {
  t.test(`a row is unknown if "${column}" may have been retyped before the upgrade`, async (t) => {
    const { exec, trail, now } = await open(t, 'id int primary key, v int')
    await exec('insert into t values (1, 1); alter table t add w int')
    const before = await now()
    await trail.install()
    // Only an upgrade in place marks a column so, and the fixtures of older formats are dumps.
    await exec(
      unguarded(`update shapes set columns = jsonb_set(columns, '{${column === 'id' ? 0 : 1},suspect}', 'true')
        where id = (select max(id) from shapes)`),
    )
    await exec('insert into t values (2, 2)')
    const states = async (at) => (await collect(trail.rowsAsOf('t', at))).map(({ state }) => state)
    for (const at of [before, await now()]) t.same(await trail.asOf('t', { id: 1 }, at), { state: 'unknown' })
    t.has(await trail.asOf('t', { id: 2 }, await now()), { state: 'present' })
    if (column === 'id') await t.rejects(states(await now()), { message: /retyped/ })
    else t.same([await states(before), await states(await now())], [['unknown'], ['unknown', 'present']])
    t.same((await trail.erase({ table: 't', values: { v: 9 } }, { dryRun: true })).retyped, [column])
    await trail.baseline('t')
    t.same(await states(await now()), ['present', 'present'])
  })
}
