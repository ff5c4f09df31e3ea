import { Value } from '@sinclair/typebox/value'
import type { FastifyRequest } from 'fastify'
import { InvalidFilter } from '../errors.js'
import { narrows, type ParsedFilter, parseFilter } from '../read/filter.js'
import { describe } from '../validate.js'
import { Grant, type OperatorOptions } from './options.js'

/** What one request may see. */
export interface Access {
  /** Narrows every read. */
  within: ParsedFilter | undefined
  /** Whether pages offer exports. */
  showExports: boolean
}

function readOnly(request: FastifyRequest): Readonly<FastifyRequest> {
  const refuse = (): boolean => false
  return new Proxy(request, {
    get(target, key): unknown {
      const value: unknown = Reflect.get(target, key)
      // The host's own methods, such as jwtVerify, may write to the request.
      return typeof value === 'function' ? value.bind(target) : value
    },
    set: refuse,
    defineProperty: refuse,
    deleteProperty: refuse,
    setPrototypeOf: refuse,
    preventExtensions: refuse,
  })
}

/** A missing value would otherwise be no condition at all, or the condition "has no actor". */
function parseScopeFilter(value: unknown): ParsedFilter {
  const filter = parseFilter(value)
  for (const [key, item] of Object.entries(value as object)) {
    const missing =
      item == null ||
      (key === 'meta' && Object.keys(filter.meta).length === 0) ||
      (key === 'values' && Object.values(item as object).includes(null))
    if (missing) throw new InvalidFilter(`scopeFn result.${key}: expected a value, got ${describe(item)}`)
  }
  return filter
}

/** Gives the function that decides on each request. It answers undefined for every denial and every failure. */
export function gatekeeper(
  options: OperatorOptions,
): (request: FastifyRequest, purpose: 'read' | 'export') => Promise<Access | undefined> {
  const { authorizeFn, exportAuthorizeFn, scopeFn, exports } = options
  let warned = false

  async function decide(request: FastifyRequest, purpose: 'read' | 'export'): Promise<Access | undefined> {
    const grant = await (purpose === 'export' && exportAuthorizeFn
      ? exportAuthorizeFn(request)
      : authorizeFn({ assigns: readOnly(request) }))
    if (!Value.Check(Grant, grant)) return undefined
    // Even an undefined scope counts: a failed look-up must not turn into access to everything.
    const scoped = grant !== true && 'scope' in grant
    const showExports = exports ?? (exportAuthorizeFn !== undefined || !scoped)
    if (purpose === 'export' && !showExports) return undefined
    if (!scoped) return { within: undefined, showExports }

    request.threadlineScope = grant.scope
    if (!scopeFn && !warned) {
      warned = true
      request.log.warn('fastify-threadline/operator: a grant has a scope, but with no scopeFn it narrows nothing')
    }
    const filter = scopeFn && parseScopeFilter(await scopeFn(grant.scope))
    return { within: filter && narrows(filter) ? filter : undefined, showExports }
  }

  return (request, purpose) =>
    decide(request, purpose).catch((err: unknown) => {
      request.log.error({ err }, 'fastify-threadline/operator: authorization failed, so access is denied')
      return undefined
    })
}
