// The help desk's billing. It has no routes: its story gives an investigator orders, prices and settings to look into.
import type { ContextInput } from 'fastify-threadline'
import { namedPeople } from '../demo-auth.js'
import type { Step } from './step.js'

const SETTINGS = {
  locale: 'en-GB',
  notifications: { email: { digest: 'weekly', mentions: true }, sms: { enabled: false, quietHours: [22, 7] } },
  macros: Array.from({ length: 40 }, (_, n) => ({ name: `Reply ${n + 1}`, text: 'Thank you for writing to us.' })),
}

const PEOPLE = namedPeople().map(
  ({ id, name, organizationId }) => `('${id}', '${name}', ${organizationId ? `'${organizationId}'` : 'null'})`,
)

const ada: ContextInput = { actor: { type: 'admin', id: 'ada' } }
const carol: ContextInput = { actor: { type: 'user', id: 'carol' }, meta: { organizationId: 'acme' } }

export const BILLING: Step[] = [
  [
    { actor: { type: 'job', id: 'directory-sync' } },
    'people.imported',
    `insert into helpdesk.people values ${PEOPLE.join()}`,
  ],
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
