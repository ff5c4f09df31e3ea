import t from 'tap'
import { needsServer } from '../helpers/database.js'
import { INSERT } from '../helpers/pool.js'
import { checkCrowd, checkTransactions } from './checks.js'
import { openStack, recipe, warningsOf } from './helpers.js'
import { LIBRARIES } from './libraries.js'

for (const [name, open] of Object.entries(LIBRARIES)) {
  t.test(`${name}: concurrent writes, committed and rolled-back transactions`, needsServer, async (t) => {
    const database = await openStack(t)
    await checkTransactions(t, database, await open(t, database))
  })

  t.test(`${name}: 30 users at once`, needsServer, async (t) => {
    const warnings = warningsOf(t)
    const database = await openStack(t)
    await checkCrowd(t, database, await open(t, database))
    t.same(warnings, [])
  })
}

t.test('the recipe for naming an action', needsServer, async (t) => {
  const { pool, changes } = await openStack(t)
  await pool.query(INSERT, [1])
  await recipe('databases', 'Naming an action', { ...(await recipe('databases', 'Kysely', { pool }, ['db'])) })
  t.match(await changes({ action: 'ticket.closed' }), [{ changed: ['status'] }])
})
