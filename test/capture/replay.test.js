import { deepStrictEqual } from 'node:assert'
import fc from 'fast-check'
import t from 'tap'
import { openTrail, slow, user } from '../helpers/database.js'

const KEYS = [1, 2, 3, 4]
const id = fc.constantFrom(...KEYS)
const text = fc.option(fc.string({ unit: 'grapheme', maxLength: 4 }))
const step = fc.oneof(
  { weight: 4, arbitrary: fc.tuple(fc.constant('insert into t values ($1, $2, 0)'), id, text) },
  { weight: 2, arbitrary: fc.tuple(fc.constant('update t set note = $2 where id = $1'), id, text) },
  { weight: 2, arbitrary: fc.tuple(fc.constant('update t set id = $2 where id = $1'), id, id) },
  fc.tuple(fc.constant('update t set n = n + 1 where id >= $1'), id),
  fc.tuple(fc.constant('delete from t where id = $1'), id),
  {
    weight: 2,
    arbitrary: fc.tuple(fc.constantFrom('savepoint s', 'savepoint s', 'rollback to s', 'rollback to s', 'truncate t')),
  },
)
const transactions = fc.array(
  fc.record({ steps: fc.array(step, { maxLength: 10 }), commits: fc.nat(3).map(Boolean) }),
  { minLength: 2, maxLength: 5 },
)

function replay(changes) {
  const table = new Map()
  for (const { op, before, after } of changes) {
    if (op === 'truncate') table.clear()
    if (before) deepStrictEqual(before, table.get(before.id))
    if (before) table.delete(before.id)
    if (after) table.set(after.id, after)
  }
  return [...table.values()].sort((a, b) => a.id - b.id)
}

t.test('after random writes, savepoints and rollbacks, the trail replays to the table', slow, async (t) => {
  const ddl = 'create table t (id int primary key, note text, n int)'
  const { trail, exec, rows, changes, now } = await openTrail(t, { ddl, tables: { t: {} } })
  const ROLLBACK = new Error('rollback')
  let replayed = 0
  const property = fc.asyncProperty(transactions, async (plan) => {
    const from = await now()
    await exec('truncate t')
    const states = []
    for (const { steps, commits } of plan) {
      const run = async (tx) => {
        await tx.query('savepoint s')
        for (const [sql, ...values] of steps) {
          await tx
            .query(sql, values)
            .catch((error) => (error.code === '23505' ? tx.query('rollback to s') : Promise.reject(error)))
        }
        if (!commits) throw ROLLBACK
      }
      await trail.transaction(user('ada'), run).catch((error) => error === ROLLBACK || Promise.reject(error))
      states.push([await now(), await rows('select * from t order by id')])
    }
    const recorded = await changes({ from })
    replayed += recorded.length
    deepStrictEqual(replay(recorded), states.at(-1)[1])
    deepStrictEqual(await changes({ from, ...user('ada') }), recorded.slice(1))
    for (const [at, table] of states) {
      for (const key of KEYS) {
        const row = table.find(({ id }) => id === key)
        deepStrictEqual(await trail.asOf('t', { id: key }, at), row ? { state: 'present', row } : { state: 'deleted' })
      }
    }
  })
  await fc.assert(property, { seed: 20261221, numRuns: 40 })
  t.ok(replayed > 120, `${replayed} changes were replayed`)
})
