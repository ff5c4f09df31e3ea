import operator from 'fastify-threadline/operator'
import threadlinePostgres from 'fastify-threadline/postgres'
import { buildApp } from './app.js'

/** An app with the operator on `db`. `routes` lists what the operator registered. */
export async function mount(t, db, options = {}, { fastify, before } = {}) {
  const app = await buildApp(t, { actorFn: () => ({ type: 'admin', id: 'operator' }) }, fastify)
  await app.register(threadlinePostgres, { db })
  await before?.(app)
  const routes = []
  app.addHook('onRoute', ({ method, url }) => void routes.push({ method, url }))
  await app.register(operator, { authorizeFn: () => true, ...options })
  return { app, routes }
}

const unescape = (html) => html.replaceAll('&lt;', '<').replaceAll('&quot;', '"').replaceAll('&amp;', '&')
export const textOf = ({ body }) => unescape(body.replace(/<[^>]*>/g, ''))
export const linksOf = ({ body }) => [
  ...new Set([...body.matchAll(/(?:href|action)="([^"#]+)"/g)].map(([, url]) => unescape(url))),
]
export const nextOf = ({ body }) => unescape(/rel="next" href="([^"]*)"/.exec(body)?.[1] ?? '')

/** The text of each entry of a page's lists, with a space between any two blocks. */
export const entriesOf = ({ body }) =>
  [...body.matchAll(/<li><div class="when">.*?<div class="who">.*?<\/div><\/li>/gs)].map(([entry]) =>
    textOf({ body: entry.replace(/<\/(li|div|p|summary)>/g, ' ') })
      .replace(/\s+/g, ' ')
      .trim(),
  )
