import { AsyncLocalStorage } from 'node:async_hooks'
import type { EventEmitter } from 'node:events'
import { isThenable } from '../validate.js'
import { type Action, type ActionInput, parseAction } from './action.js'
import { parseContext } from './parse.js'
import type { AuditContext, ContextInput } from './schema.js'

/** What the running code acts as. */
export interface Ambient {
  /** A request's context grows as auth runs, so it is read at the time of use. */
  readonly source?: { current(): AuditContext; readonly isNamed?: boolean }
  readonly action?: Action
}

export type Settled<Result> = Result extends PromiseLike<infer Value> ? Promise<Value> : Result

// Node tracks async work only from the first `run` on, so this costs nothing until it is used.
export const ambientStorage = new AsyncLocalStorage<Ambient | undefined>()

function runAmbient<Result>(ambient: Ambient, fn: () => Result): Settled<Result> {
  return ambientStorage.run(ambient, () => {
    const result = fn()
    // An ORM's query is lazy: it starts when `then` is called, which has to happen in here.
    return isThenable(result) ? Promise.resolve(result) : result
  }) as Settled<Result>
}

/** Runs `fn` as nobody. What it starts, such as a socket or a timer, then holds on to no request. */
export function withoutAmbient<Result>(fn: () => Result): Result {
  return ambientStorage.run(undefined, fn)
}

/** Ties a function to `ambient`, whoever calls it. Any other value is given back as it is. */
export function bound<Value>(value: Value, ambient: Ambient | undefined): Value {
  if (typeof value !== 'function') return value
  return function (this: unknown, ...args: unknown[]): unknown {
    return ambientStorage.run(ambient, Reflect.apply, value, this, args)
  } as Value
}

/** Ties a callback to the present ambient context, for an API that calls back from a shared socket or queue. */
export function inCaller<Value>(value: Value): Value {
  return typeof value === 'function' ? bound(value, ambientStorage.getStore()) : value
}

/** Listeners run as whoever emits the event, and a socket's events belong to no request or to an earlier one. */
export function bindEmitter(emitter: { emit: EventEmitter['emit'] }, ambient: Ambient): void {
  emitter.emit = bound(emitter.emit, ambient)
}

/**
 * Runs `fn` with an ambient context, which writes through `auditedPool` carry. Returns what `fn` returns.
 *
 * @example
 * await withContext({ actor: { type: 'job', id: 'nightly-close' } }, () => pool.query(sql))
 */
export function withContext<Result>(context: ContextInput, fn: () => Result): Settled<Result> {
  const parsed = parseContext(context)
  return runAmbient({ source: { current: () => parsed } }, fn)
}

/**
 * Names the action of every transaction that `fn` writes through `auditedPool`. Returns what `fn` returns.
 *
 * @example
 * await withAction('ticket.closed', () => db.transaction().execute(closeTicket))
 */
export function withAction<Result>(action: ActionInput, fn: () => Result): Settled<Result> {
  return runAmbient({ source: ambientStorage.getStore()?.source, action: parseAction(action) }, fn)
}

/** On a route that names its writes, that action, or the one that `withAction` has put in its place. */
export function routeAction(): Action | undefined {
  const ambient = ambientStorage.getStore()
  return ambient?.source?.isNamed ? ambient.action : undefined
}

/** The context of `withContext` or, once the postgres plugin is registered, of the current request. */
export function currentContext(): AuditContext | undefined {
  return ambientStorage.getStore()?.source?.current()
}
