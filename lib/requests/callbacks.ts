import type { FastifyRequest } from 'fastify'
import { type Action, MAX_TARGETS, parseAction, type Target } from '../context/action.js'
import type { RequestContext } from '../context/request-context.js'
import type { AuditContext } from '../context/schema.js'
import { CallbackTimedOut } from '../errors.js'
import { isThenable } from '../validate.js'
import type { Facts } from './facts.js'
import type { Audit } from './options.js'

const PATIENCE_MS = 3000

/** Pages and erasures take the details of these names to be the trail's own. */
const RESERVED = ['method', 'route', 'statusCode', 'userAgent', 'count', 'incomplete']

/** What a route's `targets` and `details` gave, as far as it can be stored. */
export interface Gathered extends Pick<Action, 'targets' | 'details'> {
  failures: [part: 'targets' | 'details', error: unknown][]
}

function inTime<Result>(subject: string, result: Result | PromiseLike<Result>): Result | Promise<Result> {
  if (!isThenable(result)) return result
  let timer: NodeJS.Timeout
  return new Promise<Result>((resolve, reject) => {
    timer = setTimeout(() => reject(new CallbackTimedOut(subject, PATIENCE_MS / 1000)), PATIENCE_MS)
    result.then(resolve, reject)
  }).finally(() => clearTimeout(timer))
}

/** Who made the request. If a callback fails, that is logged, and the record has what is known. */
export async function lastContext(request: FastifyRequest, state: RequestContext): Promise<AuditContext> {
  try {
    await inTime('the callbacks of the context', state.askLast())
  } catch (err) {
    request.log.error({ err }, "fastify-threadline: a callback failed, so this request's record may have no actor")
  }
  return state.settled
}

function tryTarget(target: unknown): Target[] | undefined {
  try {
    return parseAction({ name: 'target', targets: [target] }).targets
  } catch {
    return undefined
  }
}

/** One bad target must not hide the others. A bad key leaves its table: a part of it might be the key of another row. */
function soundTargets(given: unknown): Target[] | undefined {
  if (!Array.isArray(given)) return undefined
  const targets = (given as ({ table?: unknown } | null)[])
    .slice(0, MAX_TARGETS)
    .flatMap((target) => tryTarget(target) ?? tryTarget({ table: target?.table }) ?? [])
  return targets.length > 0 ? targets : undefined
}

/** Asks the route's callbacks. They read a client's input, so whatever they do, this does not reject. */
export async function gather(request: FastifyRequest, audit: Audit, facts: Facts): Promise<Gathered> {
  const { action: name, targets, details } = audit
  const gathered: Gathered = { failures: [] }

  async function gatherTargets(): Promise<void> {
    let given: unknown
    try {
      given = await inTime('config.audit.targets', targets?.(request))
      gathered.targets = parseAction({ name, targets: given ?? [] }).targets
    } catch (error) {
      gathered.failures.push(['targets', error])
      gathered.targets = soundTargets(given)
    }
  }
  async function gatherDetails(): Promise<void> {
    try {
      const given = await inTime('config.audit.details', details?.(request))
      const own = parseAction({ name, details: given ?? {} }).details ?? {}
      for (const reserved of RESERVED) delete own[reserved]
      // The limit is for the details as they are stored.
      parseAction({ name, details: { ...own, ...facts, incomplete: ['targets'] } })
      gathered.details = own
    } catch (error) {
      gathered.failures.push(['details', error])
    }
  }
  await Promise.all([targets && gatherTargets(), details && gatherDetails()])
  return gathered
}
