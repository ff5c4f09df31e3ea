import t from 'tap'
import { codes, openTrail, storedText } from '../helpers/database.js'

const USERS = {
  ddl: 'create table users (id int primary key, name text, password text, email text, seen int)',
  tables: { users: { exclude: ['password'], mask: ['email'], ignore: ['seen'] } },
}
const INSERT = `insert into users values (1, 'Ada', 'SECRET1', 'SECRET2', 0)`

t.test('excluded and masked values are nowhere in the trail', async (t) => {
  const database = await openTrail(t, USERS)
  for (const sql of [
    INSERT,
    `update users set email = 'SECRET3'`,
    `update users set password = 'SECRET4'`,
    'delete from users',
  ]) {
    await database.exec(sql)
  }
  const row = { id: 1, name: 'Ada', email: '[REDACTED]', seen: 0 }
  t.strictSame(
    (await database.changes()).map(({ before, after, changed }) => [before, after, changed]),
    [
      [null, row, []],
      [row, row, ['email']],
      [row, row, []],
      [row, null, []],
    ],
  )
  t.match(await storedText(database), /Ada/)
  t.notMatch(await storedText(database), /SECRET/)
})

t.test('an update of ignored columns alone records nothing', async (t) => {
  const { exec, changes } = await openTrail(t, USERS)
  await exec(`${INSERT}; update users set seen = 1; update users set seen = 2, name = 'Bo'`)
  t.same(
    (await changes()).map(({ changed }) => changed),
    [[], ['name', 'seen']],
  )
})

t.test('a secret stays out of the trail whatever its column is renamed to', async (t) => {
  for (const migration of [
    'alter table users rename password to hash; alter table users rename email to mail',
    'alter table users drop name; alter table users rename password to name',
    'alter table users rename name to old; alter table users rename email to name; alter table users rename old to email',
    'alter table users drop id; alter table users rename email to id',
    'alter table users drop id; alter table users add primary key (email)',
    `alter table users add token text default 'SECRET5'`,
  ]) {
    const database = await openTrail(t, USERS)
    await database.exec(`${INSERT}; ${migration}; delete from users`)
    t.equal((await database.changes()).length, 2, migration)
    t.notMatch(await storedText(database), /SECRET/)
    t.notSame(await codes(database.trail), [])
  }
})

t.test('install refuses to store a renamed secret in clear', async (t) => {
  const { exec, trail, changes } = await openTrail(t, USERS)
  await exec('alter table users rename password to hash')
  t.same(await codes(trail), ['column-missing', 'column-unknown'])
  await t.rejects(trail.install(), { message: /"password"/ })
  await t.rejects(trail.install({ tables: { users: { mask: ['email'] } } }), {
    message: /"hash" was redacted as "password"/,
  })
  await trail.install({ tables: { users: { exclude: ['hash'], mask: ['email'] } } })
  await exec(INSERT)
  t.same(Object.keys((await changes())[0].after), ['id', 'name', 'email', 'seen'])
  t.same(await codes(trail), [])
})

t.test('a renamed key on a redacted table keeps its history', async (t) => {
  const { exec, trail } = await openTrail(t, USERS)
  await exec(`${INSERT}; alter table users rename id to number; update users set name = 'Bo'`)
  t.equal((await trail.history('users', { number: 1 })).items.length, 2)
})

t.test('redaction holds for a row that JSON cannot hold, and in a partition', async (t) => {
  const ddl = `create table t (id int primary key, doc json, password text) partition by hash (id);
    create table p (password text, doc json, id int not null);
    alter table t attach partition p for values with (modulus 1, remainder 0)`
  const database = await openTrail(t, { ddl, tables: { t: { exclude: ['password'] } } })
  await database.rows(`insert into p values ('SECRET', $1::text::json, 1)`, [String.raw`"\u0000"`])
  await database.exec(`update t set password = 'SECRET2'; delete from t`)
  t.equal((await database.trail.history('t', { id: 1 })).items.length, 3)
  t.notMatch(await storedText(database), /SECRET/)
})
