import { ambientStorage } from '../context/ambient.js'
import { type Connection, Wire } from './wire.js'

type Callback = (error: Error | null | undefined, result?: unknown) => void

interface Submittable {
  submit: (connection: Connection) => unknown
  callback?: Callback
  query_timeout?: number
}

/** A checked-out `pg` client. */
export interface Client {
  connection: Connection
  constructor: { Query: new (config: unknown, values: unknown, callback: unknown) => Submittable }
  query: (config: unknown, values?: unknown, callback?: unknown) => unknown
  release: (error?: unknown) => void
}

const wires = new WeakMap<Connection, Wire>()

/** Makes a client's queries carry the context of the code that issues them, until the client is released. */
export function auditClient(client: Client): void {
  const wire = wires.get(client.connection) ?? new Wire(client.connection)
  wires.set(client.connection, wire)
  const { query: plainQuery, release } = client

  function run(query: Submittable, values?: unknown, callback?: unknown): unknown {
    // Taken now: `pg` submits a queued query later, from the reply to the one before it.
    const ambient = ambientStorage.getStore()
    const { submit } = query
    query.submit = (connection) => {
      query.submit = submit
      return wire.submit(ambient, () => query.submit(connection))
    }
    return plainQuery.call(client, query, values, callback)
  }

  const auditedQuery: Client['query'] = (config, values, callback) => {
    if (config == null) return plainQuery.call(client, config)
    if (typeof (config as Submittable).submit === 'function')
      return run(config as Submittable, values, inCaller(callback))

    const query = new client.constructor.Query(config, values, callback)
    query.query_timeout = (config as Submittable).query_timeout
    if (query.callback) {
      if (typeof query.callback !== 'function') return plainQuery.call(client, config, values, callback)
      query.callback = inCaller(query.callback)
      run(query)
      return undefined
    }
    return promised((done) => {
      query.callback = done
      run(query)
    })
  }

  let released = false
  client.query = auditedQuery
  client.release = (error) => {
    // A second release throws, by which time the client may be somebody else's.
    if (!released) client.query = plainQuery
    released = true
    release(error)
  }
}

/** Ties a callback to the present ambient context. The pool calls back from whoever released a connection. */
export function inCaller<Value>(callback: Value): Value {
  if (typeof callback !== 'function') return callback
  const ambient = ambientStorage.getStore()
  return function (this: unknown, ...args: unknown[]) {
    return ambientStorage.run(ambient, () => callback.apply(this, args) as unknown)
  } as Value
}

/** The promise form of a call that takes a callback. As in `pg`, an error's stack leads to the caller, not the socket. */
export function promised(start: (done: Callback) => void): Promise<unknown> {
  return new Promise((resolve, reject) => {
    start((error, result) => (error ? reject(error) : resolve(result)))
  }).catch((error: Error) => {
    Error.captureStackTrace(error)
    throw error
  })
}
