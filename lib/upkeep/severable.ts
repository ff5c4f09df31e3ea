import type { Database } from '../store/db.js'
import { withConnection } from '../store/db.js'

type Pool = Extract<Database, { totalCount: number }>
type Embedded = Exclude<Database, Pool>

function severablePool(pool: Pool, signal: AbortSignal): Pool {
  const severed: Pool = {
    totalCount: pool.totalCount,
    query: (...args) => withConnection(severed, ({ query }) => query(...args)),
    async connect() {
      signal.throwIfAborted()
      const client = await pool.connect()
      if (signal.aborted) client.release()
      signal.throwIfAborted()
      const cut = (): void => client.release(true)
      signal.addEventListener('abort', cut)
      return {
        processID: (client as { processID?: unknown }).processID,
        query: (...args) => client.query(...args),
        on: (event, listener) => client.on(event, listener),
        off: (event, listener) => client.off(event, listener),
        release(destroy) {
          signal.removeEventListener('abort', cut)
          if (!signal.aborted) client.release(destroy)
        },
      }
    },
  }
  return severed
}

function severableEmbedded(db: Embedded, signal: AbortSignal): Embedded {
  async function unlessSevered<Result>(call: () => Promise<Result>): Promise<Result> {
    signal.throwIfAborted()
    return call()
  }
  return {
    query: (...args) => unlessSevered(() => db.query(...args)),
    transaction: (fn) =>
      unlessSevered(() =>
        db.transaction((tx) =>
          fn({
            query: (...args) => unlessSevered(() => tx.query(...args)),
            exec: (text) => unlessSevered(() => tx.exec(text)),
          }),
        ),
      ),
  }
}

/**
 * The same database until `signal`. Then the connections that are in use are closed, which rolls their transactions back,
 * and every query fails. So work that was given up keeps none of the host's connections, and does not go on later.
 */
export const severable = (db: Database, signal: AbortSignal): Database =>
  'connect' in db ? severablePool(db, signal) : severableEmbedded(db, signal)
