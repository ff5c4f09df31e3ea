// Everyday use, in a trail that is sealed, purged, erased, baselined and reverted, and whose tables have a past.
// A write that a test may look for has an action, by which `transactionOf` finds it.
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import Fastify from 'fastify'
import { ask, pages } from '../answers.js'
import * as everyday from './format-5.js'

/** For these fixtures alone. */
export const KEY = 'PRIVATE+KEY+example.com/fixture+c9cbd74b+AYTE7vObh7E/uwUZkxvh6uvzi9yrR8SbXIgDBqdZ5mkh'
export const PUBLIC_KEY = 'example.com/fixture+c9cbd74b+AVh1TsBO8pG7b7O21M41g+kIoRKzWwEQ7YrTzlIA/jds'

/** Each of the three tables has this policy at first, and loses row 1 under it. */
const REDACTING = { digest: ['body'], exclude: ['author'], mask: ['pin', ['extra', 'code']] }
const LIFTED = { clear: ['author', 'pin', 'extra'] }

/** The config at the end. `notes` and `cards` are disabled. */
export const TABLES = {
  ...everyday.TABLES,
  tickets: { search: ['status'] },
  customers: {},
  contacts: { search: ['customer'] },
  subscribers: {},
  drafts: LIFTED,
  documents: LIFTED,
  contracts: LIFTED,
  products: {},
  rates: {},
  stock: {},
}

const PAPERS = '(id int primary key, title text, body text, author text, pin text, extra jsonb)'
const DDL = `${everyday.DDL};
  create table clients (id int primary key, name text);
  create table contacts (id int primary key, customer int references clients, name text, phone text, note text);
  create table subscribers (email text primary key, plan text);
  create table drafts ${PAPERS};
  create table documents ${PAPERS};
  create table contracts ${PAPERS};
  create table cards (id int primary key, holder text, number text, cvc text);
  create table products (id int primary key, name varchar(20), price int);
  create table rates (code numeric primary key, label text);
  create table stock (id int primary key, amount int);
  insert into stock values (1, 10), (2, 20), (3, 30)`

const fill = (table) => `insert into ${table}
  select id, 'Paper', 'Long text', 'Author', '1234', '{"code": "5678", "pages": 2}' from generate_series(1, 2) id`

export const transactionOf = async (trail, action) => (await trail.transactions({ action })).items[0].id

function toolsOf({ db, trail }) {
  return {
    db,
    trail,
    write: (action, sql, id = 'eve') =>
      trail.transaction({ actor: { type: 'user', id }, requestId: action }, (tx) => tx.query(sql), { action }),
    install: (tables) => trail.install({ tables }),
    seal: () => trail.seal({ key: KEY }),
  }
}

/** Of `drafts`, the policy and its lifting are purged. Of `documents`, only the policy's start is. */
async function purgedPast({ db, trail, write, install, seal }) {
  const { customers, ...tables } = TABLES
  delete tables.contracts
  await install({
    ...tables,
    notes: {},
    clients: customers,
    drafts: REDACTING,
    documents: REDACTING,
    cards: { mask: ['number'], exclude: ['cvc'] },
  })
  await write('papers.added', `${fill('drafts')}; ${fill('documents')}`)
  await write('draft.deleted', 'delete from drafts where id = 1')
  await install({ drafts: LIFTED })
  const early = await seal()
  const purged = await trail.prove(await transactionOf(trail, 'draft.deleted'))

  // The purge cuts this transaction in two.
  const before = await trail.transaction(
    { actor: { type: 'user', id: 'eve' } },
    async (tx) => {
      await tx.query('update stock set amount = amount - 3 where id = 1')
      await sleep(5)
      const between = new Date()
      await sleep(5)
      await tx.query('update stock set amount = amount + 3 where id = 2')
      return between
    },
    { action: 'stock.moved' },
  )
  await write('document.deleted', 'delete from documents where id = 1')
  await install({ documents: LIFTED })
  await db.query('delete from drafts where id = 2')
  await seal()
  await trail.purge({ before })
  return { early, purged }
}

/** All of the past of `contracts` is on record. `cards` is disabled while it is redacted. */
async function policies({ trail, write, install }) {
  await install({ contracts: REDACTING })
  await write('contracts.added', fill('contracts'))
  await write('contract.deleted', 'delete from contracts where id = 1')
  await install({ contracts: LIFTED })
  await write('contract.edited', `update contracts set body = 'Short text' where id = 2`)
  await write('card.added', `insert into cards values (1, 'Ann', 'SECRET', 'SECRET')`)
  await trail.disable('cards')
}

async function shapes({ db, write, install }) {
  await write(
    'contacts.added',
    `insert into clients values (1, 'Acme');
    insert into contacts values (1, 1, 'Ann', '555-0101', 'first note'), (2, 1, 'Forgotten Name', '555-0201', null),
      (3, 1, 'Cal', '555-0301', 'third note')`,
  )
  await write('phone.changed', `update contacts set phone = '555-0102' where id = 1`)
  await write('note.changed', `update contacts set note = 'second note' where id = 1`)
  await write('contact.deleted', 'delete from contacts where id = 3')
  await db.query(`alter table contacts rename phone to phone_number; alter table contacts drop note;
    alter table clients rename to customers`)
  await install({ customers: {}, contacts: TABLES.contacts })
  await write('phone_number.changed', `update contacts set phone_number = '555-0103' where id = 1`)
  await db.query('alter table contacts add note text')
  await install({ contacts: TABLES.contacts })
  await write('new_note.changed', `update contacts set note = 'another column' where id = 1`)
  await write('customer.changed', `update customers set name = 'Acme Ltd'`)

  await write('products.added', `insert into products values (1, 'Lamp', 1999), (2, 'Desk', 25000)`)
  await write('product.deleted', 'delete from products where id = 1')
  await db.query('alter table products alter price type numeric(10, 2) using price / 100.0, alter name type text')
  await install({ products: {} })
  await write('product.changed', 'update products set price = 240 where id = 2')

  await write('rate.added', `insert into rates values (1.0, 'one place')`)
  await write('rate.deleted', 'delete from rates')
  await write('rate.added_again', `insert into rates values (1.00, 'two places')`)
  await write('rate.changed', `update rates set label = 'still two places'`)
}

/** `stock` has a baseline on each side of a gap, and then a change that is reverted. */
async function rewinds({ db, trail, write, install }) {
  await trail.baseline('stock')
  await trail.disable('stock')
  await db.query('update stock set amount = 31 where id = 3')
  await install({ stock: {} })
  await trail.baseline('stock')
  await write('stock.emptied', 'update stock set amount = 0 where id = 1; delete from stock where id = 2')
  const { applied } = await trail.revert(everyday.by('bob', 9), { action: 'stock.emptied' }, { reason: 'A mistake' })
  if (!applied) throw new Error('The revert has conflicts')
}

/** A row's column, a key and an actor, each after it was sealed. Every erased value has "forgotten" in it. */
async function erasures({ trail, write, seal }) {
  await write('contact.renamed', `update contacts set name = 'Bea' where id = 2`)
  await write(
    'subscribed',
    `insert into subscribers values ('forgotten@example.com', 'free'), ('kept@example.com', 'free')`,
    'forgotten-user',
  )
  await write('unsubscribed', `delete from subscribers where email like 'forgotten%'`, 'forgotten-user')
  await seal()
  const reason = 'Request 114'
  await trail.erase({ table: 'contacts', key: { id: 2 }, columns: ['name'] }, { reason })
  await trail.erase({ table: 'subscribers', key: { email: 'forgotten@example.com' }, columns: ['email'] }, { reason })
  await trail.erase({ actor: { type: 'user', id: 'forgotten-user' } }, { reason })
}

export async function store(release) {
  const tools = toolsOf(release)
  const { db, trail, write, seal } = tools
  await db.query(DDL)
  const { early, purged } = await purgedPast(tools)
  await everyday.everydayWrites(release)
  await policies(tools)
  await shapes(tools)
  await rewinds(tools)
  await seal()
  const { cursor } = await trail.feed()
  await erasures(tools)
  const late = await seal()
  await write('stock.counted', 'update stock set amount = 32 where id = 3') // stays unsealed

  const prove = async (action) => trail.prove(await transactionOf(trail, action))
  return {
    checkpoints: { early, late },
    verification: await trail.verify({ publicKey: PUBLIC_KEY, checkpoint: late }),
    // The first was taken before its transaction was purged.
    proofs: {
      purged,
      plain: await prove('ticket.closed'),
      erased: await prove('subscribed'),
      cut: await prove('stock.moved'),
    },
    cursor,
    feed: await trail.feed({ cursor }),
  }
}

// Left out, because format 8 answers them wrongly or may: `rates` by key, `contacts` by a column that was renamed or
// reused, and `asOf` of a row whose columns changed since.
const FILTERS = [
  ...everyday.FILTERS,
  { table: 'customers' },
  { table: 'cards' },
  { table: 'tickets', values: { status: 'closed' } },
  { table: 'contacts', values: { customer: 1 } },
  { table: 'stock', changed: 'amount' },
  { actorType: 'user', hasMeta: 'org' },
  { actor: { type: 'user', id: 'forgotten-user' } },
  { action: 'threadline.erase' },
]
const ROWS = [
  ...everyday.ROWS,
  ['customers', { id: 1 }],
  ['subscribers', { email: 'forgotten@example.com' }],
  ['documents', { id: 1 }],
  ['cards', { id: 1 }],
  ['stock', { id: 2 }],
  ['stock', { id: 3 }],
]

export async function answersOf(trail, to) {
  const answers = await ask(trail, to, { filters: FILTERS, rows: ROWS, every: 12 })
  for (const table of ['contacts', 'subscribers']) {
    answers[`csv ${table}`] = await text(trail.export({ to, table }, { format: 'csv' }))
  }
  for (const table of ['contacts', 'products']) {
    answers[`history ${table}`] = await pages((page) => trail.history(table, { id: 1 }, page))
  }
  answers.related = await pages((page) => trail.history('customers', { id: 1 }, { ...page, related: true }))
  answers.rowsAsOf = []
  for await (const row of trail.rowsAsOf('stock', to)) answers.rowsAsOf.push(row)
  return answers
}

export async function serve({ db, trail, plugin }, { to, cursor, proofs }) {
  const app = Fastify()
  await app.register(plugin('threadline'))
  await app.register(plugin('postgres'), { db, install: false })
  await app.register(plugin('operator'), { authorizeFn: () => true })
  async function page(url) {
    const { statusCode } = await app.inject(url)
    if (statusCode !== 200) throw new Error(`${url} gave ${statusCode}`)
  }
  return {
    timeline: () => trail.timeline({ to, actor: { type: 'user', id: 'ada' } }),
    search: () => trail.timeline({ to, table: 'tickets', values: { status: 'closed' } }),
    history: () => trail.history('customers', { id: 1 }, { related: true }),
    asOf: () => trail.asOf('stock', { id: 3 }, to),
    export: () => text(trail.export({ to, table: 'users' }, { format: 'ndjson' })),
    feed: () => trail.feed({ cursor }),
    prove: () => trail.prove(proofs.plain.leaf.transactionId),
    status: () => page('/audit/coverage'),
    seal: () => trail.seal({ key: KEY }),
    ...everyday.serve({ trail }),
    recordAction: () => trail.recordAction(everyday.by('old', 9), 'looked'),
  }
}
