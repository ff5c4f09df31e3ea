import { createTrail } from 'fastify-threadline/postgres'
import { openTrail } from '../helpers/database.js'
import { withSealing } from '../helpers/ledger.js'
import { mount } from '../helpers/operator.js'

export const DDL = `create table staff (id int primary key, name text);
  create table customers (id int primary key, org text, first text, last text, email text, helper int references staff);
  create table notes (id int primary key, body text)`
export const TABLES = {
  staff: { title: ['name'] },
  customers: { title: ['first', 'last'], tenant: 'org' },
  notes: {},
}

/** A sealed trail whose config has names. `install(config)` installs another. */
export async function openNamed(t, { ddl = DDL, tables = TABLES, actors = { admin: 'staff' }, server } = {}) {
  const database = withSealing(await openTrail(t, { ddl, tables: {}, server }))
  const install = (config) => createTrail({ db: database.db, ...config }).install()
  await install({ tables, actors })
  const write = (context, sql) => database.trail.transaction(context, (tx) => tx.query(sql))
  return { ...database, install, write }
}

export const admin = (id, organizationId) => ({
  actor: { type: 'admin', id: String(id) },
  ...(organizationId && { meta: { organizationId } }),
})

/** The pages, where the header `tenant` gives a scope. `json(url, tenant)` gives one's data. */
export async function pagesOf(t, db) {
  const { app } = await mount(t, db, {
    authorizeFn: ({ assigns: { headers } }) => (headers.tenant ? { ok: true, scope: headers.tenant } : true),
    scopeFn: (tenant) => ({ tenant }),
    exports: true,
  })
  const get = (url, tenant, accept = 'text/html') =>
    app.inject({ url: url.startsWith('/audit') ? url : `/audit${url}`, headers: { accept, ...(tenant && { tenant }) } })
  async function json(url, tenant) {
    const reply = await get(url, tenant, 'application/json')
    if (reply.statusCode >= 500) throw new Error(`${url}: ${reply.body}`)
    return reply.json()
  }
  const search = async (text, tenant) =>
    (await json(`/search?q=${encodeURIComponent(text)}`, tenant)).matches.map(({ href }) =>
      href.replace(/^.*\/(rows\/(public\.)?|actors\/)/, ''),
    )
  return { get, json, search }
}
