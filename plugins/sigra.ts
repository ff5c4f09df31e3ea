import type { FastifyInstance } from 'fastify'
import fp from 'fastify-plugin'
import { callbacksFor, type SigraCallbacks, type SigraOptions, sigraLoads } from '../lib/adapters/sigra.js'
import './threadline.js'

export type { SigraOptions, SigraScope, SigraSession } from '../lib/adapters/sigra.js'

/**
 * The adapter's callbacks, for direct wiring. They give nothing when Sigra does not load.
 *
 * @example
 * await app.register(threadline, await sigraCallbacks())
 */
export async function sigraCallbacks(options: SigraOptions = {}): Promise<SigraCallbacks> {
  return callbacksFor(await sigraLoads(options))
}

async function sigra(app: FastifyInstance, options: SigraOptions): Promise<void> {
  if (await sigraLoads(options)) app.threadline.use(callbacksFor(true))
  else app.log.warn('fastify-threadline/sigra is off: Sigra is absent or does not export Session')
}

export default fp(sigra, { name: 'fastify-threadline/sigra', fastify: '5.x', dependencies: ['fastify-threadline'] })
