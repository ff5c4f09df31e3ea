import type { FastifyReply } from 'fastify'
import type { Query } from '../read/text/query.js'
import type { TrailParts } from '../trail.js'
import type { OperatorOptions } from './options.js'
import type { Page, Visit } from './visit.js'

export type Respond = (visit: Visit, reply: FastifyReply) => Promise<FastifyReply>

/** What a group of routes is added with. */
export interface Router {
  parts: TrailParts
  options: OperatorOptions
  /** Adds a route behind the host's auth. `prepare` may put another query in the place of the URL's. */
  route: (url: string, purpose: 'read' | 'export', respond: Respond, prepare?: (visit: Visit) => Promise<Query>) => void
  show: <Data extends object>(page: Page<Data>) => Respond
}
