// The help desk's last seven days: ordinary work, and a few things that deserve a look.
import type { ContextInput } from 'fastify-threadline'
import type { Step } from './step.js'

/** When a step happened: so many days ago, at an hour of that day in UTC. */
export type Dated = [daysAgo: number, hour: number, step: Step]

const CUSTOMERS = [
  ['mei', 'Mei Tanaka', 'acme'],
  ['omar', 'Omar Haddad', 'globex'],
  ['zoe', 'Zoë Müller', 'acme'],
  ['raj', 'Raj Patel', 'initech'],
  ['lena', 'Lena Novak', 'globex'],
] as const
const STAFF = { ann: 'Ann Lee', ben: 'Ben Carter' }
const SUBJECTS = [
  'Cannot reset my password',
  'The report shows last month',
  'Add two seats to our plan',
  'Webhook deliveries are late',
  'Where is my receipt?',
  'Single sign-on fails on Safari',
  'Move our data to the EU',
]
/** How many tickets each day had, the oldest day first. */
const TICKETS = [9, 12, 10, 5, 8, 13, 11]
const INVOICES_A_DAY = 45
const PAID_A_DAY = 30

const admin = (id: keyof typeof STAFF): ContextInput => ({ actor: { type: 'admin', id } })
const job = (id: string): ContextInput => ({ actor: { type: 'job', id } })
const setTicket = (id: number, assignment: string): string =>
  `update helpdesk.tickets set ${assignment} where id = ${id}`

export const NEW_PEOPLE: Step = [
  job('directory-sync'),
  'people.imported',
  `insert into helpdesk.people values ${[
    ...CUSTOMERS.map(([id, name, organization]) => `('${id}', '${name}', '${organization}')`),
    ...Object.entries(STAFF).map(([id, name]) => `('${id}', '${name}', null)`),
  ].join()}`,
]

/** A customer opens a ticket, and most are solved on the same day. Tickets of today have the ids from 1 on. */
function ticket(daysAgo: number, hour: number, id: number): Dated[] {
  const [person, , organizationId] = CUSTOMERS[id % CUSTOMERS.length] ?? CUSTOMERS[0]
  const opened: Step = [
    { actor: { type: 'user', id: person }, meta: { organizationId } },
    'ticket.opened',
    `insert into helpdesk.tickets (id, organization, title, contact_email) overriding system value
      values (${id}, '${organizationId}', '${SUBJECTS[id % SUBJECTS.length]}', '${person}@${organizationId}.example')`,
  ]
  const solved: Step = [admin(id % 3 ? 'ann' : 'ben'), 'ticket.solved', setTicket(id, `status = 'solved'`)]
  return [[daysAgo, hour, opened], ...(id % 4 ? [[daysAgo, hour + 1.3, solved] satisfies Dated] : [])]
}

function ordinaryDay(tickets: number, day: number): Dated[] {
  const [daysAgo, first] = [TICKETS.length - day, 1000 + day * INVOICES_A_DAY]
  const paid = `id between ${first} and ${first + PAID_A_DAY - 1}`
  const invoiced: Step = [
    job('billing'),
    'invoices.sent',
    `insert into helpdesk.invoices (id, organization, number, amount)
      select n, (array['acme', 'globex', 'initech'])[n % 3 + 1], 'INV-' || n, 44.00 * (n % 7 + 1)
      from generate_series(${first}, ${first + INVOICES_A_DAY - 1}) n`,
  ]
  const settled: Step = [
    job('bank-import'),
    'payments.imported',
    `insert into helpdesk.payments select id, organization, id, amount from helpdesk.invoices where ${paid}`,
    `update helpdesk.invoices set status = 'paid', revision = revision + 1 where ${paid}`,
  ]
  return [
    [daysAgo, 7.02, invoiced],
    ...Array.from({ length: tickets }, (_, n) =>
      ticket(daysAgo, 8.1 + (8.3 * n) / tickets, 9000 + day * 20 + n),
    ).flat(),
    [daysAgo, 15.51, settled],
  ]
}

const failedLogin: Step = [
  { remoteIp: '203.0.113.66' },
  { name: 'login', status: 'error', targets: [{ table: 'helpdesk.people', key: { id: 'ann' } }] },
]
const annAsMei: ContextInput = { ...admin('ann'), meta: { organizationId: 'acme', impersonatedUserId: 'mei' } }

const ODDITIES: Dated[] = [
  [5, 11.42, [annAsMei, 'ticket.edited', setTicket(9040, `priority = 'urgent'`)]],
  // As if from psql.
  [4, 18.37, [{}, undefined, `update helpdesk.invoices set amount = 0, status = 'void' where id = 1041`]],
  ...Array.from({ length: 24 }, (_, n): Dated => [3, 3.2 + n / 150, failedLogin]),
  // The WHERE clause is missing.
  [
    2,
    14.23,
    [admin('ben'), 'invoices.edited', 'update helpdesk.invoices set tax_rate = 0.02, revision = revision + 1'],
  ],
  [1, 23.68, [admin('ben'), 'payments.removed', 'delete from helpdesk.payments where id < 1135']],
]

export const WEEK: Dated[] = [...TICKETS.flatMap(ordinaryDay), ...ODDITIES]
