import type { FastifyInstance } from 'fastify'
import fp from 'fastify-plugin'
import { type BetterAuthOptions, betterAuthCallbacks } from '../lib/adapters/better-auth/callbacks.js'
import './threadline.js'

export { type BetterAuthOptions, betterAuthCallbacks }

async function betterAuth(app: FastifyInstance, options: BetterAuthOptions): Promise<void> {
  app.threadline.use(betterAuthCallbacks(options))
}

export default fp(betterAuth, {
  name: 'fastify-threadline/better-auth',
  fastify: '5.x',
  dependencies: ['fastify-threadline'],
})
