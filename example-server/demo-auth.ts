// DEMO ONLY. There are no passwords: a cookie that holds a name is that person's session.
// It has the shape of a Sigra layer: it exports Session, and sets request.currentScope and request.sigraSession.
import type { FastifyInstance, FastifyRequest } from 'fastify'
import type { RouteAudit } from 'fastify-threadline/postgres'
import type { SigraScope } from 'fastify-threadline/sigra'

interface Person {
  id: string
  name?: string
  role: 'admin' | 'support' | 'customer'
  organizationId?: string
}

export class Session {
  constructor(readonly id: string) {}
}

declare module 'fastify' {
  interface FastifyRequest {
    currentScope?: SigraScope & { user?: Person }
    sigraSession?: Session
  }
}

const PEOPLE: Person[] = [
  { id: 'ada', name: 'Ada of the help desk', role: 'admin' },
  { id: 'sam', name: 'Sam in support', role: 'support', organizationId: 'acme' },
  { id: 'carol', name: 'Carol at Acme', role: 'customer', organizationId: 'acme' },
  { id: 'gus', name: 'Gus at Globex', role: 'customer', organizationId: 'globex' },
  { id: 'dora', role: 'customer', organizationId: 'acme' },
]
const person = (id: string | undefined): Person | undefined => PEOPLE.find((candidate) => candidate.id === id)

/** Those who have a row in helpdesk.people. */
export const namedPeople = (): Person[] => PEOPLE.filter(({ name }) => name)

const SIGN_IN = '/sign-in/:id'

async function authenticate(request: FastifyRequest): Promise<void> {
  // Whoever signs in may still carry somebody else's session.
  if (request.routeOptions.url === SIGN_IN) return
  if (request.headers.authorization === 'Bearer demo-token') {
    request.currentScope = {
      authMethod: 'api_token',
      id: 'acme-monitor',
      tokenId: 'tok_1',
      activeOrganizationId: 'acme',
    }
    return
  }
  const [, cookie, name, target] = /\bdemo_session=((\w+)(?:-as-(\w+))?)/.exec(request.headers.cookie ?? '') ?? []
  const [owner, user] = [person(name), person(target ?? name)]
  if (!owner || !user || (target && owner.role !== 'admin')) return
  request.sigraSession = new Session(`ses_${cookie}`)
  request.currentScope = { user, impersonatingFrom: target ? owner : null, activeOrganizationId: user.organizationId }
}

export function addDemoAuth(app: FastifyInstance): void {
  app.addHook('onRequest', authenticate)
}

type Named = { Params: { id: string } }
const cookie = (value: string): string => `demo_session=${value}; Path=/; HttpOnly; SameSite=Lax`

/** The name that was typed goes in a target, where an erasure reaches it. */
const aboutPerson = (action: string): RouteAudit => ({
  action,
  targets: ({ params }: FastifyRequest<Named>) => [{ table: 'helpdesk.people', key: { id: params.id } }],
})

export function addSignInRoutes(app: FastifyInstance): void {
  app.get<Named>(SIGN_IN, { config: { audit: aboutPerson('login') } }, async (request, reply) => {
    const user = person(request.params.id)
    if (!user) return reply.code(401).send({ error: 'No such person' })
    request.sigraSession = new Session(`ses_${user.id}`)
    request.currentScope = { user, activeOrganizationId: user.organizationId }
    return reply.header('set-cookie', cookie(user.id)).redirect(user.role === 'customer' ? '/activity' : '/audit')
  })

  app.post<Named>(
    '/impersonate/:id',
    { config: { audit: aboutPerson('impersonation.started') } },
    async (request, reply) => {
      const [admin, target] = [request.currentScope?.user, person(request.params.id)]
      if (admin?.role !== 'admin' || target?.role !== 'customer') {
        return reply.code(403).send({ error: 'Only an admin may impersonate, and only a customer' })
      }
      const session = `${admin.id}-as-${target.id}`
      return reply.header('set-cookie', cookie(session)).send({ session })
    },
  )
}
