import { type Static, Type } from '@sinclair/typebox'
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import type { AuditContext } from 'fastify-threadline'
import type { RouteAudit } from 'fastify-threadline/postgres'
import type { Jobs } from './jobs.js'

const Text = Type.String({ minLength: 1, maxLength: 500, pattern: '^[^\\u0000]*$' })
const Edit = Type.Partial(Type.Object({ title: Text, status: Text, priority: Text, email: Text }))
const New = Type.Object({ title: Text, email: Type.Optional(Text) })
const Id = Type.Object({ id: Type.Integer({ minimum: 1, maximum: 2 ** 31 - 1 }) })
const Desk = Type.Object({ organization: Type.Union([Type.Literal('acme'), Type.Literal('globex')]) })

const organizationOf = (request: FastifyRequest): unknown => request.currentScope?.activeOrganizationId

async function requireWriter(request: FastifyRequest, reply: FastifyReply): Promise<void> {
  if (!organizationOf(request) || request.currentScope?.user?.role === 'support') {
    await reply.code(403).send({ error: 'Sign in as a customer, impersonate one, or send the API token' })
  }
}

export function addTicketRoutes(app: FastifyInstance, jobs: Jobs): void {
  async function write(context: AuditContext, sql: string, values: unknown[]): Promise<object> {
    return app.auditTrail.transaction(context, async (tx) => {
      const [ticket] = (await tx.query(`${sql} returning id, title, status, priority`, values)).rows
      if (!ticket) throw Object.assign(new Error('No such ticket'), { statusCode: 404 })
      return ticket
    })
  }
  const INSERT = 'insert into helpdesk.tickets (organization, title, contact_email) values ($1, $2, $3)'

  app.post<{ Body: Static<typeof New> }>(
    '/tickets',
    { schema: { body: New }, preHandler: requireWriter, config: { audit: 'ticket.opened' } },
    (request) => write(request.threadline, INSERT, [organizationOf(request), request.body.title, request.body.email]),
  )

  const viewed: RouteAudit = {
    action: 'ticket.viewed',
    targets: ({ params }: FastifyRequest<{ Params: Static<typeof Id> }>) => [
      { table: 'helpdesk.tickets', key: { id: params.id } },
    ],
  }
  app.get<{ Params: Static<typeof Id> }>(
    '/tickets/:id',
    { schema: { params: Id }, config: { audit: viewed } },
    async (request, reply) => {
      if (!organizationOf(request)) return reply.code(401).send({ error: 'Sign in as somebody of an organization' })
      const { rows } = await app.auditTrail.transaction(request.threadline, (tx) =>
        tx.query('select id, title, status, priority from helpdesk.tickets where id = $1 and organization = $2', [
          request.params.id,
          organizationOf(request),
        ]),
      )
      return rows[0] ?? reply.code(404).send({ error: 'No such ticket' })
    },
  )

  app.patch<{ Params: Static<typeof Id>; Body: Static<typeof Edit> }>(
    '/tickets/:id',
    { schema: { params: Id, body: Edit }, preHandler: requireWriter, config: { audit: 'ticket.edited' } },
    async (request) => {
      const { title, status, priority, email } = request.body
      const ticket = await write(
        request.threadline,
        `update helpdesk.tickets set title = coalesce($3, title), status = coalesce($4, status),
          priority = coalesce($5, priority), contact_email = coalesce($6, contact_email)
        where id = $1 and organization = $2`,
        [request.params.id, organizationOf(request), title, status, priority, email],
      )
      if (status === 'solved') jobs.enqueue(request.params.id)
      return ticket
    },
  )

  // A scope of its own, in which somebody with no session is the anonymous actor.
  app.register(async (publicDesk) => {
    publicDesk.threadline.use({ actorFn: () => ({ type: 'anonymous' }) })
    publicDesk.post<{ Params: Static<typeof Desk>; Body: Static<typeof New> }>(
      '/contact/:organization',
      { schema: { params: Desk, body: New }, config: { audit: 'ticket.opened' } },
      ({ threadline, params: { organization }, body }) => {
        // The ticket belongs to the desk that was written to, whatever the sender's own organization.
        const context = { ...threadline, meta: { ...threadline.meta, organizationId: organization } }
        return write(context, INSERT, [organization, body.title, body.email])
      },
    )
  })
}
