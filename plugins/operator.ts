import type { FastifyInstance } from 'fastify'
import fp from 'fastify-plugin'
import { InvalidOptions } from '../lib/errors.js'
import { checkOptions, type OperatorOptions } from '../lib/operator/options.js'
import { addRoutes } from '../lib/operator/routes.js'
import { TRAIL_PARTS } from '../lib/trail.js'
import './postgres.js'

export { type PageJson, pageSchemas } from '../lib/operator/json/pages.js'
export type { Grant, OperatorOptions, ThreadlineScope } from '../lib/operator/options.js'

declare module 'fastify' {
  interface FastifyRequest {
    /** On the operator's routes, the scope that came with the grant. */
    threadlineScope: unknown
  }
}

async function operator(app: FastifyInstance, options: OperatorOptions): Promise<void> {
  const { prefix = '/audit' } = checkOptions(options, 'operator options')
  const parts = app.auditTrail[TRAIL_PARTS]
  if (!parts) throw new InvalidOptions('app.auditTrail: expected a trail from the postgres plugin or createTrail')
  if (!app.hasRequestDecorator('threadlineScope')) app.decorateRequest('threadlineScope', undefined)
  await app.register(async (scope) => addRoutes(scope, parts, options), { prefix: prefix.replace(/\/$/, '') })
}

export default fp(operator, {
  name: 'fastify-threadline/operator',
  fastify: '5.x',
  dependencies: ['fastify-threadline/postgres'],
})
