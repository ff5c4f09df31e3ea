import { type Static, Type } from '@sinclair/typebox'
import type { FastifyInstance } from 'fastify'
import fp from 'fastify-plugin'
import { TrailOptions } from '../lib/config/schema.js'
import { startAmbient } from '../lib/context/hooks.js'
import { InvalidOptions } from '../lib/errors.js'
import { watchRequests } from '../lib/requests/hooks.js'
import { RequestOptions, type RouteAudit } from '../lib/requests/options.js'
import { assembleTrail, createTrail, type Trail } from '../lib/trail.js'
import { BackgroundOptions, planOf } from '../lib/upkeep/options.js'
import { Exact, validator } from '../lib/validate.js'
import './threadline.js'

export type { TableCoverage } from '../lib/capture/coverage.js'
export type { Config, Policy, Retention, Tables, TrailOptions } from '../lib/config/schema.js'
export type { Action, ActionInput, Target } from '../lib/context/action.js'
export { withAction } from '../lib/context/ambient.js'
export { auditedPg } from '../lib/drivers/audited-pg.js'
export { auditedPool } from '../lib/drivers/audited-pool.js'
export { auditedPrisma } from '../lib/drivers/prisma.js'
export { contextQuery } from '../lib/drivers/setting.js'
export type { EraseOptions, EraseOutcome, EraseTarget } from '../lib/ledger/erase/erase.js'
export type { EraseResult } from '../lib/ledger/erase/eraser.js'
export type { RelatedData } from '../lib/ledger/erase/related/related.js'
export type { FeedItem, FeedPage } from '../lib/ledger/feed/feed.js'
export { generateSealKey } from '../lib/ledger/format/keys.js'
export { type Proven, verifyProof } from '../lib/ledger/proof/check.js'
export type { Proof } from '../lib/ledger/proof/proof.js'
export type { LedgerProblem, Verification } from '../lib/ledger/verify/report.js'
export type { ActivityChange, ActivityEntry, ActivityField } from '../lib/read/activity/entry.js'
export type { Filter } from '../lib/read/filter.js'
export type { ReportedConflict as Conflict, RevertStep } from '../lib/rewind/revert/conflicts.js'
export type { RevertResult } from '../lib/rewind/revert/revert.js'
export type { KeyedState } from '../lib/rewind/rows-as-of.js'
export type { Database, Queryable } from '../lib/store/db.js'
export type { Change, Page, Row, RowState, Transaction } from '../lib/store/types.js'
export type { Health, HealthProblem } from '../lib/upkeep/health/health.js'
export type { UpkeepOptions } from '../lib/upkeep/options.js'
export { createTrail, type RouteAudit, type Trail }

declare module 'fastify' {
  interface FastifyInstance {
    readonly auditTrail: Trail
  }
  interface FastifyContextConfig {
    /**
     * The action that this route's writes carry, and whether each request gets a record of its own.
     *
     * @example
     * app.post('/tickets/:id/close', { config: { audit: 'ticket.closed' } }, handler)
     */
    audit?: RouteAudit
  }
}

const Options = Exact({
  ...TrailOptions.properties,
  /** Whether to install the trail and capture `tables` at boot. Defaults to true. */
  install: Type.Optional(Type.Boolean()),
  ...BackgroundOptions.properties,
  ...RequestOptions.properties,
})
export type PostgresOptions = Static<typeof Options>
const checkOptions = validator(Options, InvalidOptions, true)

async function threadlinePostgres(app: FastifyInstance, options: PostgresOptions): Promise<void> {
  const {
    install = true,
    seal,
    upkeep,
    nameRoutes,
    denials,
    ...trailOptions
  } = checkOptions(options, 'postgres options')
  const parts = assembleTrail(trailOptions, app.log)
  const loop = parts.upkeep.loop(planOf({ seal, upkeep }, 'postgres options'), app.log)
  if (install) await parts.installer.installAtBoot(app.log)
  app.decorate('auditTrail', parts.trail)
  watchRequests(app, parts, startAmbient(app), { nameRoutes, denials })
  if (!seal && !upkeep) return
  app.addHook('onReady', async () => loop.start())
  app.addHook('onClose', () => loop.stop())
}

export default fp(threadlinePostgres, {
  name: 'fastify-threadline/postgres',
  fastify: '5.x',
  dependencies: ['fastify-threadline'],
})
