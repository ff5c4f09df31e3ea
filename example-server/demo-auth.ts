// DEMO ONLY. There are no passwords: a cookie that holds a name is that person's session.
// It has the shape of a Sigra layer: it exports Session, and sets request.currentScope and request.sigraSession.
import type { FastifyInstance, FastifyRequest } from 'fastify'
import type { SigraScope } from 'fastify-threadline/sigra'

interface Person {
  id: string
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
  { id: 'ada', role: 'admin' },
  { id: 'sam', role: 'support', organizationId: 'acme' },
  { id: 'carol', role: 'customer', organizationId: 'acme' },
  { id: 'gus', role: 'customer', organizationId: 'globex' },
  { id: 'dora', role: 'customer', organizationId: 'acme' },
]
const person = (id: string | undefined): Person | undefined => PEOPLE.find((candidate) => candidate.id === id)

const NAMES = new Map(Object.entries({ ada: 'Ada of the help desk', carol: 'Carol at Acme', gus: 'Gus at Globex' }))
export const nameOf = (id: string): string | undefined => NAMES.get(id)

async function authenticate(request: FastifyRequest): Promise<void> {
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
  const cookie = (value: string): string => `demo_session=${value}; Path=/; HttpOnly; SameSite=Lax`

  app.get<{ Params: { id: string } }>('/sign-in/:id', async (request, reply) => {
    const user = person(request.params.id)
    if (user) return reply.header('set-cookie', cookie(user.id)).redirect('/audit')
    const action = { name: 'sign_in.denied', status: 'error', reason: 'no such person' } as const
    await app.auditTrail.recordAction(request.threadline, action)
    return reply.code(401).send({ error: 'No such person' })
  })

  app.post<{ Params: { id: string } }>('/impersonate/:id', async (request, reply) => {
    const [admin, target] = [request.currentScope?.user, person(request.params.id)]
    if (admin?.role !== 'admin' || target?.role !== 'customer') {
      return reply.code(403).send({ error: 'Only an admin may impersonate, and only a customer' })
    }
    await app.auditTrail.recordAction(request.threadline, { name: 'impersonation.started', reason: `as ${target.id}` })
    const session = `${admin.id}-as-${target.id}`
    return reply.header('set-cookie', cookie(session)).send({ session })
  })
}
