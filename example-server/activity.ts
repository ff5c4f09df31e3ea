import type { FastifyInstance } from 'fastify'
import { h } from 'preact'
import { renderToString } from 'preact-render-to-string'

const HEAD = `<!doctype html><html lang="en"><meta charset="utf-8"><meta name="color-scheme" content="light dark">
<meta name="viewport" content="width=device-width"><title>Your account's activity</title>`

/** A page on which a customer sees what happened in their own organization. Preact escapes the text. */
export function addActivityPage(app: FastifyInstance): void {
  app.get<{ Querystring: { cursor?: string } }>('/activity', async ({ currentScope, query: { cursor } }, reply) => {
    const tenant = currentScope?.user?.organizationId
    if (!tenant) return reply.code(401).send({ error: 'Sign in as somebody of an organization' })
    const { items, nextCursor } = await app.auditTrail.activity({ tenant }, { limit: 20, cursor })
    const lines = items.map(({ at, text }) => h('li', null, `${at.slice(0, 16).replace('T', ' ')} UTC: ${text}`))
    const older = nextCursor && h('a', { href: `?cursor=${nextCursor}` }, 'Older')
    const main = h('main', null, h('h1', null, "Your account's activity"), h('ul', null, lines), older)
    return reply.type('text/html').send(HEAD + renderToString(main))
  })
}
