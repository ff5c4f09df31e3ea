import { withContext } from 'fastify-threadline'
import { auditedPool } from 'fastify-threadline/postgres'
import { openTrail, user } from './database.js'

export const INSERT = 'insert into tickets (id) values ($1)'
export const as = (id, fn) => withContext(user(id), fn)

/** A trail with an audited pool. `writers()` maps each changed ticket's id to the id of its actor. */
export async function openPool(t, options = { max: 1 }) {
  const database = await openTrail(t, { pool: options })
  const writers = async () =>
    Object.fromEntries(
      (await database.changes()).map(({ key, transaction }) => [key.id, transaction.actor?.id ?? null]),
    )
  return { ...database, pool: auditedPool(database.db), writers }
}
