import { contextQuery, withAction } from 'fastify-threadline/postgres'
import t from 'tap'
import { needsServer, openTrail, user } from '../helpers/database.js'
import { docCode } from '../helpers/docs.js'
import { as, INSERT, openPool } from '../helpers/pool.js'
import { inOrder, literal } from '../helpers/query-styles.js'

t.test('contextQuery gives one transaction the ambient context and action, or a given context', async (t) => {
  const { db, changes } = await openPool(t)
  const write = (id, query) => inOrder(db, 'begin', query, literal(id), 'commit', literal(id + 1))
  await write(
    10,
    as('ada', () => withAction('opened', contextQuery)),
  )
  await write(
    20,
    as('ada', () => contextQuery(user('bob'))),
  )
  await write(30, contextQuery())
  t.same(
    (await changes()).map(({ transaction }) => [transaction.actor?.id, transaction.action?.name].join(' ').trim()),
    ['ada opened', '', 'bob', '', '', ''],
  )
  t.throws(() => contextQuery({ actor: 'ada' }), { code: 'FST_THREADLINE_INVALID_CONTEXT' })
})

t.test('on an audited pool, a transaction keeps the context that it chose', async (t) => {
  const { pool, writers } = await openPool(t)
  await as('ada', () =>
    inOrder(pool, 'begin', contextQuery(user('bob')), literal(1), { text: INSERT, values: [2] }, 'commit', literal(3)),
  )
  t.strictSame(await writers(), { 1: 'bob', 2: 'bob', 3: 'ada' })
})

t.test('a service in another language attributes its writes in plain SQL', async (t) => {
  const { exec, rows, changes } = await openTrail(t, { server: true })
  await exec(literal(7))
  await exec(docCode('docs/databases.md', 'Another language'))
  t.has(await changes({ correlationId: 'invoice-run-17', meta: { organizationId: 'acme' } }), [
    {
      op: 'update',
      transaction: {
        actor: { type: 'service_account', id: 'billing' },
        action: { name: 'ticket.closed', status: 'ok' },
      },
    },
  ])

  const write = (id, setting) =>
    rows(`insert into tickets select $1 from set_config('threadline.context', $2, true)`, [id, setting])
  const nulls = { actor: null, requestId: null, correlationId: null, remoteIp: null, action: null }
  for (const [id, setting] of ['', '{}', JSON.stringify({ ...nulls, meta: null, other: 1 })].entries()) {
    await write(id, setting)
    t.hasStrict((await changes()).at(-1), { key: { id: String(id) }, transaction: { ...nulls, meta: {} } })
  }
  await t.rejects(write(9, 'ada'), { code: '22P02' })
})

t.test(
  'a chosen context is recognised in any spelling, and lasts no longer than its setting',
  needsServer,
  async (t) => {
    const { pool, writers } = await openPool(t)
    const bob = {
      text: `/* traced */ select set_config('threadline.context', $1, true)`,
      values: contextQuery(user('bob')).values,
    }
    await as('ada', async () => {
      await inOrder(
        pool,
        'begin',
        bob,
        'savepoint s',
        'rollback to s',
        literal(1),
        'commit and chain',
        literal(2),
        'commit',
      )
      await inOrder(pool, 'begin', 'savepoint s', bob, 'rollback to s', literal(3), 'commit')
    })
    t.strictSame(await writers(), { 1: 'bob', 2: 'ada', 3: 'ada' })
  },
)
