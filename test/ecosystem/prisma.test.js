import { setImmediate } from 'node:timers/promises'
import { PrismaPg } from '@prisma/adapter-pg'
import { auditedPg, auditedPrisma, withAction } from 'fastify-threadline/postgres'
import pg from 'pg'
import t from 'tap'
import { needsServer } from '../helpers/database.js'
import { as } from '../helpers/pool.js'
import { checkCrowd, checkTransactions } from './checks.js'
import { openStack, recipe, warningsOf } from './helpers.js'
import { PrismaClient } from './prisma/client.js'

const PATIENT = { maxWait: 60_000, timeout: 60_000 }
const write = (db, id) => db.tickets.create({ data: { id } })
const plain = ({ pool }) => new PrismaClient({ adapter: new PrismaPg(pool) })
const printed = async ({ pool }) => (await recipe('databases', 'Prisma', { pool, PrismaClient }, ['db'])).db

function libraryOf(t, db) {
  t.teardown(() => db.$disconnect())
  const batch = (...ids) =>
    db.$transaction(
      ids.map((id) => write(db, id)),
      PATIENT,
    )
  return { db, write, transaction: (fn) => db.$transaction(fn, PATIENT), batch }
}

/** Lets the operations of many requests go on in one tick, as a shared look-up would. */
function gathering() {
  let gate
  const $allOperations = async ({ args, query }) => {
    await (gate ??= setImmediate().then(() => (gate = undefined)))
    return query(args)
  }
  return { query: { $allOperations } }
}

/** What the docs of the first release had in place of auditedPrisma. */
const OWN_TICK = {
  query: {
    async $allOperations({ operation, args, query }) {
      if (!operation.startsWith('find')) await setImmediate()
      return query(args)
    },
  },
}

const CLIENTS = {
  'as printed': printed,
  'with an extension that awaits, applied after': async (stack) => (await printed(stack)).$extends(gathering()),
  'with one applied before': (stack) => auditedPrisma(plain(stack).$extends(gathering())),
  'wrapped twice, between extensions': (stack) =>
    auditedPrisma(auditedPrisma(plain(stack)).$extends(OWN_TICK)).$extends(gathering()),
  'wrapped after it has connected': async (stack) => {
    const db = plain(stack)
    await db.$queryRaw`select 1`
    return auditedPrisma(db)
  },
  'on a pool of auditedPg': ({ connectionString }) => {
    const pool = new (auditedPg(pg).Pool)({ connectionString })
    return auditedPrisma(new PrismaClient({ adapter: new PrismaPg(pool, { disposeExternalPool: true }) }))
  },
}

for (const check of [checkTransactions, checkCrowd]) {
  for (const [name, open] of Object.entries(CLIENTS)) {
    t.test(`Prisma ${name}: ${check.name}`, needsServer, async (t) => {
      const warnings = warningsOf(t)
      const stack = await openStack(t)
      await check(t, stack, libraryOf(t, await open(stack)))
      t.same(warnings, [])
    })
  }

  t.test(
    `the extension that starts each write in its own tick keeps working: ${check.name}`,
    needsServer,
    async (t) => {
      const stack = await openStack(t)
      await check(t, stack, libraryOf(t, plain(stack).$extends(OWN_TICK)))
    },
  )
}

t.test('operations of one tick in one transaction keep their own contexts and actions', needsServer, async (t) => {
  const stack = await openStack(t)
  const { transaction } = libraryOf(t, await printed(stack))
  await as('opener', () =>
    transaction((tx) =>
      Promise.all([
        as('ada', () => write(tx, 1)),
        as('bob', () => write(tx, 2)),
        withAction('third', () => write(tx, 3)),
      ]),
    ),
  )
  t.strictSame(await stack.writers(), { 1: 'ada', 2: 'bob', 3: 'opener' })
  t.match(await stack.changes({ action: 'third' }), [{ key: { id: '3' } }])
})

t.test('a batch whose operations an extension names one by one keeps its actor', needsServer, async (t) => {
  const stack = await openStack(t)
  const $allOperations = ({ args, query }) => withAction(`create ${args.data.id}`, () => query(args))
  const { batch } = libraryOf(t, (await printed(stack)).$extends({ query: { $allOperations } }))
  await as('ada', () => batch(1, 2))
  t.strictSame(await stack.writers(), { 1: 'ada', 2: 'ada' })
})

t.test('the reads of several users still share one query', needsServer, async (t) => {
  const stack = await openStack(t)
  const { db, batch } = libraryOf(t, await printed(stack))
  await batch(1, 2)
  let checkouts = 0
  stack.pool.on('acquire', () => checkouts++)
  const found = await Promise.all([1, 2].map((id) => as(id, () => db.tickets.findUnique({ where: { id } }))))
  t.match(found, [{ id: 1 }, { id: 2 }])
  t.equal(checkouts, 1)
})

t.test('with nothing, there is one warning that names auditedPrisma', needsServer, async (t) => {
  const warnings = warningsOf(t)
  const stack = await openStack(t)
  const [wrapped, bare] = [libraryOf(t, await printed(stack)), libraryOf(t, plain(stack))]
  await as('ada', () => wrapped.batch(1, 2))
  t.same(warnings, [], 'not for a client that is wrapped')
  for (const id of [10, 20, 30]) await as('ada', () => bare.batch(id, id + 1))
  t.match(warnings, [{ code: 'FST_THREADLINE_PRISMA_NOT_AUDITED', message: /auditedPrisma/ }])
  t.equal(warnings.length, 1)
})

t.test('what auditedPrisma cannot make right is refused', async (t) => {
  const code = 'FST_THREADLINE_INVALID_OPTIONS'
  t.throws(() => auditedPrisma(PrismaClient), { code, message: /expected a Prisma client, got a function/ })
  t.throws(() => auditedPrisma({ $extends() {} }), { code, message: /batches as Prisma 7 does/ })
  for (const pool of [new pg.Pool(), { connectionString: 'postgres://127.0.0.1/unused' }]) {
    t.throws(() => auditedPrisma(plain({ pool })), { code, message: /PrismaPg\(auditedPool\(pool\)\)/ })
  }
})

t.test('a wrapped client that has not connected does not silence the warning', needsServer, async (t) => {
  const warnings = warningsOf(t)
  const stack = await openStack(t)
  await printed(stack)
  await as('ada', () => libraryOf(t, plain(stack)).batch(1, 2))
  t.match(warnings, [{ code: 'FST_THREADLINE_PRISMA_NOT_AUDITED' }])
})
