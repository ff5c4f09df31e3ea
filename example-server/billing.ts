// The help desk's billing. It has no routes: its story gives an investigator orders, prices and settings to look into.
import type { ContextInput } from 'fastify-threadline'
import type { Tables, Trail } from 'fastify-threadline/postgres'

export const BILLING_SCHEMA = [
  'create table if not exists helpdesk.customers (id int primary key, name text, email text, settings jsonb)',
  'create table if not exists helpdesk.plans (id int primary key, name text, price numeric)',
  'create table if not exists helpdesk.orders (id int primary key, customer_id int references helpdesk.customers, status text)',
  `create table if not exists helpdesk.order_lines (
    order_id int references helpdesk.orders, line int, plan_id int references helpdesk.plans, seats int, primary key (order_id, line)
  )`,
  'create table if not exists helpdesk.usage (id int primary key, minutes int)',
]
export const BILLING_TABLES: Tables = {
  'helpdesk.customers': { search: ['email'] },
  'helpdesk.plans': {},
  'helpdesk.orders': {},
  'helpdesk.order_lines': { search: ['order_id'] },
  'helpdesk.usage': {},
}

const SETTINGS = {
  locale: 'en-GB',
  notifications: { email: { digest: 'weekly', mentions: true }, sms: { enabled: false, quietHours: [22, 7] } },
  macros: Array.from({ length: 40 }, (_, n) => ({ name: `Reply ${n + 1}`, text: 'Thank you for writing to us.' })),
}

const ada: ContextInput = { actor: { type: 'admin', id: 'ada' } }
const carol: ContextInput = { actor: { type: 'user', id: 'carol' }, meta: { organizationId: 'acme' } }

const STORY: [ContextInput, action: string, ...statements: string[]][] = [
  [
    { actor: { type: 'job', id: 'import-usage' } },
    'usage.imported',
    'insert into helpdesk.usage select n, n % 90 from generate_series(1, 20000) n',
  ],
  [ada, 'plans.created', `insert into helpdesk.plans values (1, 'Team', 44.00), (2, 'Phone support', 19.50)`],
  [
    carol,
    'customers.added',
    `insert into helpdesk.customers values (1, 'Acme Ltd', 'accounts@acme.example', '${JSON.stringify(SETTINGS)}'), (2, 'Acme Labs', 'labs@acme.example', null)`,
  ],
  [
    carol,
    'order.placed',
    `insert into helpdesk.orders values (7, 1, 'open')`,
    'insert into helpdesk.order_lines values (7, 1, 1, 12), (7, 2, 2, 3)',
  ],
  [carol, 'order.edited', 'delete from helpdesk.order_lines where line = 2'],
  [ada, 'plans.repriced', 'update helpdesk.plans set price = case id when 1 then 44 else 24.50 end'],
  [
    carol,
    'settings.saved',
    `update helpdesk.customers set settings = jsonb_set(settings, '{notifications,email,digest}', '"daily"') where id = 1`,
  ],
  [carol, 'customer.removed', 'delete from helpdesk.customers where id = 2'],
]

export async function seedBilling(trail: Trail): Promise<void> {
  for (const [context, action, ...statements] of STORY) {
    await trail.transaction(
      context,
      async (tx) => {
        for (const statement of statements) await tx.query(statement)
      },
      { action },
    )
  }
}
