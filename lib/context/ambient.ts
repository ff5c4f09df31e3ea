import { AsyncLocalStorage } from 'node:async_hooks'
import type { EventEmitter } from 'node:events'
import type { Action } from './action.js'
import { isThenable } from '../validate.js'
import { parseContext } from './parse.js'
import type { AuditContext, ContextInput } from './schema.js'

/** What the running code acts as. A request's context grows as auth runs, so it is read at the time of use. */
export interface Ambient {
  read: () => AuditContext | undefined
  action?: Action
}

export type Settled<Result> = Result extends PromiseLike<infer Value> ? Promise<Value> : Result

/** The Fastify decorator through which the postgres plugin tells the core to make each request's context ambient. */
export const kStartAmbient = Symbol('threadline.startAmbient')

// Node tracks async work only from the first `run` on, so this costs nothing until it is used.
export const ambientStorage = new AsyncLocalStorage<Ambient | undefined>()

export function runAmbient<Result>(ambient: Ambient, fn: () => Result): Settled<Result> {
  return ambientStorage.run(ambient, () => {
    const result = fn()
    // An ORM's query is lazy: it starts when `then` is called, which has to happen in here.
    return isThenable(result) ? Promise.resolve(result) : result
  }) as Settled<Result>
}

/** Listeners run as whoever emits the event, and a socket's events belong to no request or to an earlier one. */
export function bindEmitter(emitter: EventEmitter, ambient: Ambient): void {
  const emit = emitter.emit.bind(emitter)
  emitter.emit = (...args: Parameters<typeof emit>) => ambientStorage.run(ambient, emit, ...args)
}

/**
 * Runs `fn` with an ambient context, which writes through `auditedPool` carry. Returns what `fn` returns.
 *
 * @example
 * await withContext({ actor: { type: 'job', id: 'nightly-close' } }, () => pool.query(sql))
 */
export function withContext<Result>(context: ContextInput, fn: () => Result): Settled<Result> {
  const parsed = parseContext(context)
  return runAmbient({ read: () => parsed }, fn)
}

/** The context of `withContext` or, once the postgres plugin is registered, of the current request. */
export function currentContext(): AuditContext | undefined {
  return ambientStorage.getStore()?.read()
}
