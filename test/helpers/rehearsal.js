import { createTrail } from 'fastify-threadline/postgres'
import { publicKey } from './ledger.js'

/**
 * Gives `rehearse(sql, fn)`, which runs `sql`, calls `fn({ trail, verify, exec })` and takes it all back. Many edits can
 * then share one trail. Each of the trail's transactions is a savepoint, so this is for reads.
 */
export function rehearsals({ db }, checkpoint) {
  return async function rehearse(sql, fn) {
    const client = await db.connect?.()
    const query = (...args) => (client ?? db).query(...args)
    const exec = (text) => (client ? client.query(text) : db.exec(text))
    async function transaction(work) {
      await exec('savepoint reading')
      try {
        return await work({ query, exec: (text) => exec(text.replace(/set transaction [^;]*/, 'select')) })
      } finally {
        await exec('rollback to reading; release reading')
      }
    }
    try {
      const trail = createTrail({ db: { query, exec, transaction } })
      await exec('begin')
      await exec(sql)
      return await fn({ trail, exec, verify: () => trail.verify({ publicKey, checkpoint }) })
    } finally {
      await exec('rollback')
      client?.release()
    }
  }
}
