import type { FastifyRequest } from 'fastify'
import type { Action } from '../context/action.js'
import { storable } from '../context/headers.js'
import { type RouteRecord, routeRecordOf } from '../context/route-hooks.js'
import { type Audit, parseAudit } from './options.js'

const LONGEST_NAME = 256

export interface Route {
  /** Such as `/tickets/:id`. A not-found handler has none. */
  pattern: string | null
  audit: Audit | undefined
}

type Config = RouteRecord['config']

const routes = new WeakMap<Config, Route>()

export const subjectOf = ({ method, url }: Config): string =>
  `${url === undefined ? 'A not-found handler' : `${String(method)} ${url}`}: config.audit`

/** Raises for a bad `audit`. */
export function routeWith(config: Config): Route {
  let route = routes.get(config)
  if (!route) {
    const audit = config.audit === undefined ? undefined : parseAudit(config.audit, subjectOf(config))
    routes.set(config, (route = { pattern: config.url === undefined ? null : storable(config.url), audit }))
  }
  return route
}

export const routeOf = (request: FastifyRequest): Route =>
  routeWith((routeRecordOf(request) ?? request.routeOptions).config)

export const isRead = ({ method }: FastifyRequest): boolean => method === 'GET' || method === 'HEAD'

/** The route's `audit`, if this request gets a record of its own. */
export function auditToRecord({ audit }: Route, request: FastifyRequest): Audit | undefined {
  return audit && (audit.record ?? (isRead(request) || Boolean(audit.targets ?? audit.details))) ? audit : undefined
}

/** The action that the request's writes carry. */
export function actionOfWrites({ audit, pattern }: Route, method: string, nameRoutes: boolean): Action | undefined {
  if (audit) return { name: audit.action, status: 'ok', reason: null }
  if (!nameRoutes || pattern === null) return undefined
  return { name: `${method} ${pattern}`.slice(0, LONGEST_NAME).toWellFormed(), status: 'ok', reason: null }
}
