import { createTrail } from 'fastify-threadline/postgres'
import { openDatabase, openServer } from '../helpers/database.js'
import { withSealing } from '../helpers/ledger.js'

/**
 * A trail that follows its schema `by` upkeep or by event triggers. `migrate` runs statements and lets it catch up. Its
 * rounds come from a process with no config.
 */
export async function openFollowed(t, by, ddl, config, { server } = {}) {
  const database = await (server ? openServer(t) : openDatabase(t))
  const { db, exec } = database
  await exec(ddl)
  const trail = createTrail({ db, ...config, ...(by === 'ddl' && { ddl: true }) })
  await trail.install()
  const other = createTrail({ db })
  const round = async () => by === 'upkeep' && other.upkeep()
  return withSealing({
    ...database,
    trail,
    round,
    migrate: async (sql) => (await exec(sql), round()),
    last: async (table) => (await trail.timeline({ table }, { limit: 1 })).items[0],
    reasons: async (action) =>
      (await trail.transactions({ action })).items.map(({ action }) => action.reason).reverse(),
  })
}
