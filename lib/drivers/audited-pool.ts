import { EventEmitter } from 'node:events'
import { type Ambient, ambientStorage, inCaller } from '../context/ambient.js'
import { InvalidOptions } from '../errors.js'
import { describe } from '../validate.js'
import { checkClient } from './audited-client.js'
import { type Connect, checkOut, kAudited } from './checkout.js'
import { warnOfPlainPrisma } from './prisma.js'

interface Pool extends EventEmitter {
  options: { pipeline?: boolean }
  Client: abstract new () => object
  connect: Connect
}

type Method = (...args: unknown[]) => unknown

/** The ambient context inside a method that was called on the view of `pool`. */
interface ThroughView extends Ambient {
  pool: Pool
  method: PropertyKey
  caller: Ambient | undefined
}

/** What libraries have put in place of the view's methods. They must not replace those that the view itself calls. */
type Replaced = Map<PropertyKey, unknown>

/**
 * A subclass may have private fields, so its methods run on the pool itself, and reach `connect` there, perhaps after
 * an `await`. That is where a checkout through the view is told from a plain one.
 */
function watchCheckouts(pool: Pool, view: Pool, replaced: Replaced): void {
  const own = Object.hasOwn(pool, 'connect') ? pool.connect : undefined
  const connect: Connect = (callback) => {
    const ambient = ambientStorage.getStore() as ThroughView | undefined
    const audited = ambient?.pool === pool
    if (audited && ambient.method !== 'connect' && replaced.has('connect')) return view.connect(callback)
    if (audited) warnOfPlainPrisma(pool)
    // Looked up each time, because tracing may patch the prototype later.
    const plain = own ?? (Object.getPrototypeOf(pool) as Pool).connect
    return checkOut(pool, plain, callback, audited ? ambient.caller : ambient, audited)
  }
  Object.defineProperty(pool, 'connect', { value: connect, writable: true, configurable: true, enumerable: false })
}

function viewOf(pool: Pool): Pool {
  function forward(key: PropertyKey, method: Method): Method {
    const call = (args: unknown[]): unknown => {
      const result = method.apply(pool, args)
      return result === pool ? view : result
    }
    if (key in EventEmitter.prototype) return (...args) => call(args)
    return (...args) => {
      const store = ambientStorage.getStore() as ThroughView | undefined
      const caller = store?.pool ? store.caller : store
      const ambient: ThroughView = { source: caller?.source, action: caller?.action, pool, method: key, caller }
      return ambientStorage.run(ambient, call, key === 'query' ? args.map(inCaller) : args)
    }
  }

  const forwarded = new Map<PropertyKey, [method: unknown, forwarded: Method]>()
  const replaced: Replaced = new Map([[kAudited, pool]])
  // Other own properties are data, even those that are functions, such as `Client` and `log`.
  const isMethod = (key: PropertyKey, value: unknown): value is Method =>
    typeof value === 'function' &&
    (key === 'query' || key === 'connect' || !(Object.hasOwn(pool, key) || key in Object.prototype))

  const view: Pool = new Proxy(pool, {
    get(_, key) {
      if (replaced.has(key)) return replaced.get(key)
      const value = Reflect.get(pool, key) as unknown
      if (!isMethod(key, value)) return value
      let entry = forwarded.get(key)
      if (entry?.[0] !== value) forwarded.set(key, (entry = [value, forward(key, value)]))
      return entry[1]
    },
    set(_, key, value) {
      if (!isMethod(key, Reflect.get(pool, key))) return Reflect.set(pool, key, value)
      replaced.set(key, value)
      return true
    },
    deleteProperty: (_, key) => replaced.delete(key) || key === 'connect' || Reflect.deleteProperty(pool, key),
  })
  watchCheckouts(pool, view, replaced)
  return view
}

const views = new WeakMap<object, Pool>()

/**
 * Gives a view of `pool` whose writes carry the ambient context. The two share their connections.
 *
 * @example
 * const db = drizzle(auditedPool(new pg.Pool()))
 */
export function auditedPool<Given extends { readonly totalCount: number }>(pool: Given): Given {
  const plain = pool as unknown as Pool & { [kAudited]?: object }
  if (typeof plain?.Client !== 'function') {
    throw new InvalidOptions(`auditedPool: expected a pg.Pool, got ${describe(pool)}`)
  }
  if (plain[kAudited]) return pool
  checkClient('auditedPool', plain.Client, plain.options)
  if (!views.has(plain)) views.set(plain, viewOf(plain))
  return views.get(plain) as unknown as Given
}
