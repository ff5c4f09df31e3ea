// Everyday use: several actors, redaction, a composite key, partitions, a key change, truncates and a disabled table.
import { ask } from '../answers.js'

export const TABLES = {
  tickets: {},
  users: { exclude: ['password'], mask: ['email'], ignore: ['seen'] },
  lines: {},
  events: {},
}

export const ROWS = [
  ['tickets', { id: 1 }],
  ['tickets', { id: 2 }],
  ['tickets', { id: 20 }],
  ['users', { id: 1 }],
  ['lines', { ticket: 1, code: 'a,"b' }],
  ['events', { id: 1 }],
  ['notes', { id: 1 }],
]

export const FILTERS = [
  {},
  { table: 'tickets' },
  { table: 'notes' },
  { op: 'delete' },
  { actor: { type: 'user', id: 'ada' } },
  { actor: null, table: 'events' },
  { requestId: 'r2' },
  { correlationId: 'c1', op: 'update' },
  { action: 'ticket.closed' },
  { meta: { org: 'acme' } },
]

export const DDL = `create table tickets (id int primary key, title text, status text, price numeric);
  create table users (gone int, id int primary key, name text, password text, email text, seen int, settings jsonb);
  alter table users drop gone;
  create table lines (ticket int, code text, primary key (ticket, code));
  create table notes (id int primary key, body text);
  create table events (id int primary key) partition by range (id);
  create table early partition of events for values from (0) to (10);
  create table late partition of events default`

export const by = (id, n) => ({
  actor: { type: 'user', id },
  requestId: `r${n}`,
  correlationId: `c${n % 2}`,
  meta: { org: id === 'ada' ? 'acme' : 'zenith' },
})

export async function everydayWrites({ db, trail }) {
  const write = (id, n, sql, action) => trail.transaction(by(id, n), (tx) => tx.query(sql), { action })
  await write(
    'ada',
    1,
    `insert into tickets values (1, 'Zoë', 'open', 12345678901234567890.10), (2, '=1+1', 'open', 1)`,
  )
  await write(
    'bob',
    2,
    `insert into users values (1, 'Bob', 'SECRET', 'SECRET', 0, '{"a": [1]}'); insert into notes values (1)`,
  )
  await write(
    'ada',
    3,
    `update tickets set status = 'closed' where id = 1; select pg_sleep(0.15); insert into lines values (1, 'a,"b')`,
    'ticket.closed',
  )
  await write('bob', 4, `update tickets set id = 20 where id = 2; update users set email = 'SECRET2', seen = 1`)
  await db.query('insert into events values (1), (11); truncate early; truncate lines')
  await trail.recordAction(by('ada', 5), { name: 'login.denied', status: 'error', reason: 'locked' })
  await trail.disable('notes')
  await write('ada', 7, `update tickets set title = 'b' where id = 20; delete from tickets where id = 1`)
}

export async function store({ db, trail }) {
  await db.query(DDL)
  await trail.install({ tables: { ...TABLES, notes: {} } })
  await db.query('insert into tickets values (99)')
  await trail.purge({ before: new Date(Date.now() + 1000) })
  await everydayWrites({ db, trail })
}

export const answersOf = (trail, to) => ask(trail, to, { filters: FILTERS, rows: ROWS, every: 4 })

export const serve = ({ trail }) => ({
  writes: () =>
    trail.transaction(by('old', 8), (tx) => tx.query('update tickets set price = price + 1'), { action: 'raise' }),
  reads: () => trail.transactions({ actor: { type: 'user', id: 'old' } }),
})
