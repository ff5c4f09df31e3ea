import { type Ambient, ambientStorage, bound } from '../context/ambient.js'
import { InvalidOptions } from '../errors.js'
import { type Connection, type Query, Wire } from './wire.js'

/** A `pg` client. */
export interface Client {
  connection: Connection
  /** Older versions of pg have it with no underscore. */
  _queryQueue?: Query[]
  queryQueue?: Query[]
}

/** The wire is written for pg's own protocol code, with one query in flight at a time. */
export function checkClient(subject: string, Client: { prototype: object }, options?: { pipeline?: unknown }): void {
  if (options?.pipeline || !('_attachListeners' in Client.prototype)) {
    throw new InvalidOptions(`${subject}: expected the JavaScript pg client, got pg-native or pipeline mode`)
  }
}

/** Queries are audited while a client has any holders: a checkout, or the class of `auditedPg`. */
interface Audit {
  holders: number
}

const NOBODY: Ambient = {}
const audits = new WeakMap<Client, Audit>()

/**
 * Watches the client's queue, and leaves `client.query` alone, so that `pg` and whatever traces it see the caller's own
 * arguments. A query joins the queue in its caller's async context, and leaves it at the moment that it is sent.
 */
function watchQueue(client: Client): Audit {
  const audit = { holders: 0 }
  const wire = new Wire(client.connection)
  const queue = (client._queryQueue ?? client.queryQueue) as Query[]
  const issuers = new WeakMap<Query, Ambient>()

  function push(query: Query): number {
    const ambient = ambientStorage.getStore()
    if (audit.holders > 0) issuers.set(query, ambient ?? NOBODY)
    else issuers.delete(query)
    // When the connection fails, queries that still wait are told so by the one in flight.
    if (query.callback) query.callback = bound(query.callback, ambient)
    return Array.prototype.push.call(queue, query)
  }
  function shift(): Query | undefined {
    const query = Array.prototype.shift.call(queue) as Query | undefined
    if (!query) return undefined
    wire.begin(query, issuers.get(query))
    // An entry that is left to the collector slows it down.
    issuers.delete(query)
    return query
  }
  Object.defineProperties(queue, { push: { value: push }, shift: { value: shift } })
  return audit
}

export function auditOf(client: Client): Audit {
  let audit = audits.get(client)
  if (!audit) audits.set(client, (audit = watchQueue(client)))
  return audit
}
