import { codeOf } from '../errors.js'
import { type Database, select, withConnection } from './db.js'
import { TIMEOUTS } from './timeouts.js'

const TIMED_OUT = ['57014', '55P03', '25P04']
const LIMITS = `from unnest('{${TIMEOUTS.join()}}'::text[]) name where current_setting(name, true) <> '0'`

/**
 * Runs a statement that cannot be in a transaction, such as CREATE INDEX CONCURRENTLY. Only a session's setting can lift
 * the host's timeouts for it, so that connection is closed afterwards. Behind a pooler such a setting would stay with
 * somebody else's session: there the timeouts hold, and this gives the error with which one ended the statement.
 */
export async function runAlone(db: Database, sql: string): Promise<Error | undefined> {
  if (!('connect' in db)) return void (await select(db, sql))
  return withConnection(db, async ({ query, processId, discard }) => {
    const [limited] = (await query(`select pg_backend_pid()::text as pid ${LIMITS}`)).rows as { pid: string }[]
    const isDirect = limited?.pid === String(processId)
    if (isDirect) {
      discard()
      await query(`select set_config(name, '0', false) ${LIMITS}`)
    }
    try {
      await query(sql)
    } catch (error) {
      if (limited && !isDirect && TIMED_OUT.includes(codeOf(error) ?? '')) return error as Error
      throw error
    }
  })
}
