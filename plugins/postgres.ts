import { type Static, Type } from '@sinclair/typebox'
import type { FastifyInstance } from 'fastify'
import fp from 'fastify-plugin'
import { TrailOptions } from '../lib/capture/policy.js'
import { startAmbient } from '../lib/context/hooks.js'
import { InvalidOptions } from '../lib/errors.js'
import { createTrail, type Trail } from '../lib/trail.js'
import { Exact, validator } from '../lib/validate.js'
import './threadline.js'

export type { TableCoverage } from '../lib/capture/coverage.js'
export type { Policy, Tables, TrailOptions } from '../lib/capture/policy.js'
export { type Action, withAction } from '../lib/context/action.js'
export { auditedPg } from '../lib/drivers/audited-pg.js'
export { auditedPool } from '../lib/drivers/audited-pool.js'
export { auditedPrisma } from '../lib/drivers/prisma.js'
export { contextQuery } from '../lib/drivers/setting.js'
export type { Filter } from '../lib/read/filter.js'
export type { Database, Queryable } from '../lib/store/db.js'
export type { Change, Page, Row, RowState, Transaction } from '../lib/store/types.js'
export { createTrail, type Trail }

declare module 'fastify' {
  interface FastifyInstance {
    readonly auditTrail: Trail
  }
}

const Options = Exact({
  ...TrailOptions.properties,
  /** Whether to install the trail and capture `tables` at boot. Defaults to true. */
  install: Type.Optional(Type.Boolean()),
})
export type PostgresOptions = Static<typeof Options>
const checkOptions = validator(Options, InvalidOptions)

async function threadlinePostgres(app: FastifyInstance, options: PostgresOptions): Promise<void> {
  const { install = true, ...trailOptions } = checkOptions(options, 'postgres options')
  const trail = createTrail(trailOptions)
  if (install) await trail.install()
  app.decorate('auditTrail', trail)
  startAmbient(app)
}

export default fp(threadlinePostgres, {
  name: 'fastify-threadline/postgres',
  fastify: '5.x',
  dependencies: ['fastify-threadline'],
})
