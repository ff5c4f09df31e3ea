import { type Ambient, ambientStorage, withoutAmbient } from '../context/ambient.js'
import { auditOf, type Client } from './audited-client.js'

type Release = (error?: unknown) => void
type PoolClient = Client & { release: Release }
export type ConnectCallback = (error: Error | undefined, client?: PoolClient, release?: Release) => void
export type Connect = (callback?: ConnectCallback) => Promise<PoolClient> | undefined

/** Marks a pool whose connections carry the context. */
export const kAudited = Symbol('threadline.audited')

/** Until it is released, the client's queries carry the context of the code that issues them, if `audited`. */
function hold(client: PoolClient, audited: boolean): PoolClient {
  const audit = auditOf(client)
  const { release } = client
  let held = audited
  if (held) audit.holders++
  client.release = (error) => {
    // A second release throws, by which time the client may be somebody else's.
    if (held) audit.holders--
    held = false
    // The pool hands the connection to the next in line from here, or opens one for them.
    ambientStorage.run(undefined, release, error)
  }
  return client
}

/**
 * Calls a pool's own `connect` in the form that the caller chose. The pool runs as nobody, so that its sockets, timers
 * and listeners keep no request, and calls back as `caller`, not as whoever released the connection.
 */
export function checkOut(
  pool: object,
  connect: Connect,
  callback: ConnectCallback | undefined,
  caller: Ambient | undefined,
  audited: boolean,
): Promise<PoolClient> | undefined {
  if (!callback) return withoutAmbient(() => connect.call(pool))?.then((client) => hold(client, audited))
  const resume: ConnectCallback = (error, client, release) =>
    ambientStorage.run(caller, callback, error, client, client ? hold(client, audited).release : release)
  return withoutAmbient(() => connect.call(pool, resume))
}
