import { type Static, Type } from '@sinclair/typebox'
import type { FastifyInstance } from 'fastify'
import fp from 'fastify-plugin'
import { startAmbient } from '../lib/context/hooks.js'
import { InvalidOptions } from '../lib/errors.js'
import { TrailOptions } from '../lib/trail/options.js'
import { createTrail, type Trail } from '../lib/trail/trail.js'
import { Exact, validator } from '../lib/validate.js'
import './threadline.js'

export { type Action, withAction } from '../lib/context/action.js'
export { auditedPg } from '../lib/drivers/audited-pg.js'
export { auditedPool } from '../lib/drivers/audited-pool.js'
export { auditedPrisma } from '../lib/drivers/prisma.js'
export { contextQuery } from '../lib/drivers/setting.js'
export type { TableCoverage } from '../lib/trail/coverage.js'
export type { Database, Queryable } from '../lib/trail/db.js'
export type { Policy, Tables, TrailOptions } from '../lib/trail/options.js'
export type { Filter } from '../lib/trail/read/filter.js'
export type { Change, Page, Row, RowState, Transaction } from '../lib/trail/types.js'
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
