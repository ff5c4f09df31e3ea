import { createHash, randomBytes, timingSafeEqual } from 'node:crypto'
import { once } from 'node:events'
import type { AddressInfo } from 'node:net'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { codeOf, InvalidUsage } from '../../errors.js'
import { describe } from '../../validate.js'
import { hideSecrets } from '../connection.js'
import { zoneIn } from '../filter.js'
import type { Flags } from '../flags.js'
import type { Invocation } from '../invocation.js'
import { whereAllowed } from '../record-reads.js'
import { say, tell } from '../terminal.js'

const PREFIX = '/audit'
const FIRST_PAGE = `${PREFIX}/overview`
/** Any other name may be one that a web page has pointed at this machine. A tunnel may change the port. */
const OWN_HOST = /^(127\.0\.0\.1|localhost|\[::1\])(:\d+)?$/i

const random = (): string => randomBytes(24).toString('base64url')
const hash = (text: string): Buffer => createHash('sha256').update(text).digest()
const equal = (a: string, b: string): boolean => timingSafeEqual(hash(a), hash(b))

function portIn({ port = '0' }: Flags): number {
  if (!/^\s*\d{1,5}\s*$/.test(port) || Number(port) > 65_535)
    throw new InvalidUsage(`--port: expected a number up to 65535, got ${describe(port)}`)
  return Number(port)
}

/** Trades the link's token for a cookie, and gives the test for that cookie. */
function guard(app: FastifyInstance, token: string): (request: Pick<FastifyRequest, 'headers'>) => boolean {
  // A browser shares cookies between ports, so each run has a name of its own.
  const cookie = `threadline-${random().slice(0, 8)}=${random()}`
  const isKnown = ({ headers }: Pick<FastifyRequest, 'headers'>): boolean =>
    (headers.cookie ?? '').split(/;\s*/).some((one) => equal(one, cookie))
  app.addHook('onRequest', async (request, reply) => {
    reply.header('cache-control', 'no-store')
    if (!OWN_HOST.test(request.headers.host ?? ''))
      return reply.code(403).send('This server answers only as 127.0.0.1 or localhost.')
    const { token: given } = request.query as { token?: unknown }
    if (typeof given === 'string' && equal(given, token)) {
      return reply.header('set-cookie', `${cookie}; Path=${PREFIX}; HttpOnly; SameSite=Lax`).redirect(FIRST_PAGE, 303)
    }
    if (request.url === '/') return reply.redirect(FIRST_PAGE, 303)
    if (given !== undefined || !isKnown(request))
      return reply.code(403).send('Open the link that "threadline serve" printed.')
  })
  return isKnown
}

export async function serve({ flags, config, connect }: Invocation): Promise<undefined> {
  const [port, timeZone, token] = [portIn(flags), zoneIn(flags).name, random()]
  // It is a host like any other, and knows the pages only as the package's plugins.
  const [{ default: Fastify }, core, postgres, operator] = await Promise.all([
    import('fastify'),
    import('../../../plugins/threadline.js'),
    import('../../../plugins/postgres.js'),
    import('../../../plugins/operator.js'),
  ])
  await connect(async ({ trail, db }) => {
    await trail.timeline({}, { limit: 1 }) // raises if there is no trail
    const app = Fastify({ forceCloseConnections: true })
    const isKnown = guard(app, token)
    app.addHook('onError', async (_request, _reply, { message }) => tell(hideSecrets(message)))
    await app.register(core.default)
    await app.register(postgres.default, { db, ...config, install: false })
    // The pages record views and downloads through this.
    app.auditTrail.recordAction = whereAllowed(trail)
    await app.register(operator.default, {
      prefix: PREFIX,
      timeZone,
      recordViews: true,
      authorizeFn: ({ assigns }) => isKnown(assigns),
    })
    await app.listen({ host: '127.0.0.1', port }).catch((error: unknown) => {
      throw codeOf(error) === 'EADDRINUSE'
        ? new InvalidUsage(`--port: ${port} is in use. Leave the flag out for a free one`)
        : error
    })
    const stopped = Promise.race([once(process, 'SIGINT'), once(process, 'SIGTERM')])
    say(`http://127.0.0.1:${(app.server.address() as AddressInfo).port}${FIRST_PAGE}?token=${token}`)
    tell('whoever has that link can read the whole trail from this machine. Ctrl+C stops it.')
    await stopped
    await app.close()
  })
}
