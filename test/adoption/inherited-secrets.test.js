import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { codes, openTrail, storedText } from '../helpers/database.js'

const ddl = `create table t (id int primary key, name text); create table child (hash text, "Doc" jsonb) inherits (t);
  create table grandchild (pin_code text) inherits (child)`

for (const [table, policy, stored] of [
  ['*', { mask: ['hash'] }, { hash: '[REDACTED]', pin_code: '[REDACTED]' }],
  ['*', { exclude: ['pin_code'], mask: [['doc', 'pin']] }, { hash: '[REDACTED]' }],
  ['t', { exclude: ['hash'], mask: ['pin_code'] }, { pin_code: '[REDACTED]' }],
]) {
  t.test(`"${table}" redacts a column that only a child has, by ${JSON.stringify(policy)}`, async (t) => {
    const database = await openTrail(t, { ddl, tables: { [table]: policy } })
    const { exec, trail, changes } = database
    await exec(`insert into grandchild values (1, 'Ann', 'SECRET', '{"pin": "SECRET"}', 'SECRET');
      update grandchild set hash = 'SECRET 2'; insert into t values (2, 'Bob'); delete from t`)
    const [first] = await changes()
    t.same(first.after, { id: 1, name: 'Ann', Doc: '[REDACTED]', ...stored })
    t.notMatch(await storedText(database), /SECRET/)
    t.same(await codes(trail), [])
  })
}

t.test("a child's secret is not stored because it was renamed, or left out of the config", async (t) => {
  const database = await openTrail(t, { ddl, tables: { '*': { mask: ['hash'], clear: ['pin_code'] } } })
  const { db, exec, trail } = database
  await t.rejects(trail.install({ tables: { t: { ignore: ['hash'] } } }), { message: /only an inheritance child has/ })
  await t.rejects(createTrail({ db, strict: true, tables: { t: { clear: ['pin_code'] } } }).install(), {
    message: /column "hash" was redacted/,
  })
  await exec(`alter table child rename hash to h; insert into child values (1, 'Ann', 'SECRET')`)
  await t.rejects(trail.install(), { message: /column "h" of an inheritance child may have been redacted as "hash"/ })
  t.notMatch(await storedText(database), /SECRET/)
  await t.resolves(trail.install({ tables: { '*': { mask: ['h'] } } }))
})
