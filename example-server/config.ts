// The help desk's tables, and what the trail is told about them.
import type { Config, Database } from 'fastify-threadline/postgres'

export const CONFIG = {
  actors: { user: 'helpdesk.people', admin: 'helpdesk.people' },
  tables: {
    'helpdesk.people': { title: ['name'], tenant: 'organization' },
    'helpdesk.tickets': { title: ['title'], tenant: 'organization', mask: ['contact_email'], exclude: ['access_code'] },
    'helpdesk.invoices': { title: ['number'], tenant: 'organization', ignore: ['revision'] },
    'helpdesk.payments': { tenant: 'organization' },
    // A change to one of these belongs to the organization of whoever made it.
    'helpdesk.customers': { title: ['name'], search: ['email'] },
    'helpdesk.plans': { title: ['name'] },
    'helpdesk.orders': {},
    'helpdesk.order_lines': { search: ['order_id'] },
    'helpdesk.usage': {},
  },
} satisfies Config

const TABLES = [
  'people (id text primary key, name text not null, organization text)',
  `tickets (
    id int generated always as identity primary key,
    organization text not null,
    title text not null,
    status text not null default 'open',
    priority text not null default 'normal',
    contact_email text,
    access_code text not null default md5(random()::text)
  )`,
  `invoices (
    id int primary key, organization text not null, number text not null, amount numeric not null,
    tax_rate numeric not null default 0.20, status text not null default 'sent', revision int not null default 1
  )`,
  'payments (id int primary key, organization text not null, invoice_id int references helpdesk.invoices, amount numeric)',
  'customers (id int primary key, name text, email text, settings jsonb)',
  'plans (id int primary key, name text, price numeric)',
  'orders (id int primary key, customer_id int references helpdesk.customers, status text)',
  `order_lines (
    order_id int references helpdesk.orders, line int, plan_id int references helpdesk.plans, seats int, primary key (order_id, line)
  )`,
  'usage (id int primary key, minutes int)',
]

export async function createTables(db: Database): Promise<void> {
  await db.query('create schema if not exists helpdesk')
  for (const table of TABLES) await db.query(`create table if not exists helpdesk.${table}`)
}
