// Follows the feed into a table, storing each page together with its cursor. It may be killed at any moment.
import { setTimeout as sleep } from 'node:timers/promises'
import { createTrail } from 'fastify-threadline/postgres'
import pg from 'pg'

const db = new pg.Pool({ connectionString: process.argv[2] }).on('error', () => {})
const trail = createTrail({ db })
process.once('disconnect', () => process.exit())
process.send?.('started')

for (;;) {
  try {
    const { rows } = await db.query<{ cursor: string }>('select cursor from consumer')
    const { items, cursor } = await trail.feed({ cursor: rows[0]?.cursor, limit: 500 })
    const got = items.map(({ position, transaction, changes, more }) => ({
      position,
      id: transaction.id,
      changes: changes.length,
      more,
    }))
    // The statement of a killed consumer may still commit, so the cursor is only moved from where it was read.
    await db.query(
      `with moved as (update consumer set cursor = $2 where cursor = $1 returning 1)
      insert into consumed (position, id, changes, more)
      select got.* from moved, json_to_recordset($3) got(position int, id bigint, changes int, more boolean)`,
      [rows[0]?.cursor, cursor, JSON.stringify(got)],
    )
    if (items.length === 0) await sleep(100)
  } catch (error) {
    if (String((error as { code?: string }).code).startsWith('FST_')) throw error
    await sleep(200)
  }
}
