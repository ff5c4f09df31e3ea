import { withAction } from 'fastify-threadline/postgres'
import { as } from '../helpers/pool.js'
import { crowd, listen, openApp, post } from './helpers.js'

/** Concurrent writes, and committed and rolled-back transactions, in lockstep. */
export async function checkTransactions(t, database, { db, write, transaction, batch }) {
  const rollback = new Error('rollback')
  const expected = { 0: null }
  await write(db, 0)
  // Every actor moves on in the same tick, which is when a library that batches would mix them up.
  const together = {}
  together.promise = new Promise((resolve) => (together.resolve = resolve))
  let arrived = 0
  const work = async (id, base) => {
    Object.assign(expected, { [base]: id, [base + 1]: id, [base + 2]: id })
    await as(id, () => write(db, base))
    const commit = async (tx) => {
      await write(tx, base + 1)
      if (++arrived === 3) together.resolve()
      await together.promise
      await write(tx, base + 2)
    }
    await as(id, () => withAction(`by ${id}`, () => transaction(commit)))
    const fail = async (tx) => {
      await write(tx, base + 3)
      throw rollback
    }
    await t.rejects(
      as(id, () => transaction(fail)),
      rollback,
    )
  }
  const actors = ['ada', 'bob', 'cy']
  await Promise.all(actors.map((id, i) => work(id, 10 * (i + 1))))
  if (batch) {
    await Promise.all(actors.map((id, i) => as(id, () => batch(100 + i, 200 + i))))
    for (const [i, id] of actors.entries()) Object.assign(expected, { [100 + i]: id, [200 + i]: id })
  }

  t.strictSame(await database.writers(), expected)
  const named = await database.changes({ action: 'by bob' })
  t.same(
    named.map(({ key }) => key.id),
    ['21', '22'],
  )
  t.equal(named[0].transaction.id, named[1].transaction.id)
}

/** 30 users at once, with plain calls to the library in the handler. */
export async function checkCrowd(t, database, { db, write, transaction, batch }) {
  const app = await openApp(t, database.db)
  app.post('/', async ({ body: { id } }) => {
    await write(db, id)
    await transaction(async (tx) => {
      await write(tx, id + 1)
      await write(tx, id + 2)
    })
    await batch?.(id + 3, id + 4)
    return 'ok'
  })
  const url = await listen(app)
  const expected = await crowd((user, id) => post(url, user, { id }), batch ? [0, 1, 2, 3, 4] : [0, 1, 2])
  t.strictSame(await database.writers(), expected)
}
