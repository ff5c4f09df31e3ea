import { ambientStorage } from '../context/ambient.js'
import { InvalidOptions } from '../errors.js'
import { describe } from '../validate.js'
import { auditClient, type Client, inCaller, promised } from './audited-client.js'

type ConnectCallback = (error: Error | undefined, client?: Client, release?: Client['release']) => void

interface Pool {
  options: { pipeline?: boolean }
  Client: abstract new () => object
  connect: (callback: ConnectCallback) => void
  query: (...args: unknown[]) => unknown
}

const plainPools = new WeakMap<object, object>()

/** The pool under an audited one; anything else as it is. */
export function plainPool<Db extends object>(db: Db): Db {
  return (plainPools.get(db) as Db | undefined) ?? db
}

/**
 * Gives a view of `pool` whose writes carry the ambient context. The two share their connections.
 *
 * @example
 * const db = drizzle(auditedPool(new pg.Pool()))
 */
export function auditedPool<Given extends { readonly totalCount: number }>(pool: Given): Given {
  if (plainPools.has(pool)) return pool
  const plain = pool as unknown as Pool
  if (typeof plain?.Client !== 'function')
    throw new InvalidOptions(`auditedPool: expected a pg.Pool, got ${describe(pool)}`)
  if (plain.options.pipeline || !('_attachListeners' in (plain.Client.prototype as object))) {
    throw new InvalidOptions('auditedPool: expected the JavaScript pg client, got pg-native or pipeline mode')
  }

  function connect(callback?: ConnectCallback): Promise<unknown> | undefined {
    if (!callback) return promised((done) => void connect(done))
    const resume = inCaller(callback)
    // With no context, so that a new connection and its timers do not hold on to this request.
    ambientStorage.run(undefined, () =>
      plain.connect((error, client, release) => {
        if (client) auditClient(client)
        resume(error, client, client?.release ?? release)
      }),
    )
    return undefined
  }

  // The pool's own `query` checks a client out through `this.connect`.
  const query = (...args: unknown[]): unknown => plain.query.apply(audited, args.map(inCaller))

  const overrides: Record<PropertyKey, unknown> = { __proto__: null, connect, query }
  const audited: Pool = new Proxy(plain, {
    get: (target, key) => overrides[key] ?? (Reflect.get(target, key) as unknown),
    // A library that wraps these two must wrap this view, not the pool that the view itself calls.
    set: (target, key, value) => Reflect.set(key in overrides ? overrides : target, key, value),
  })
  plainPools.set(audited, pool)
  return audited as unknown as Given
}
