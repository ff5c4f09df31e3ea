import t from 'tap'
import { loggingTo } from '../helpers/app.js'
import { openTrail } from '../helpers/database.js'
import { mount } from '../helpers/operator.js'

const VIEW = 'threadline.view'

t.test('recordViews', async (t) => {
  const { db, trail, exec } = await openTrail(t)
  await exec(`insert into tickets values (1, 'SECRET')`)
  const log = []
  const { app } = await mount(
    t,
    db,
    { recordViews: true, authorizeFn: ({ assigns }) => !assigns.headers.stranger },
    { fastify: loggingTo(log) },
  )
  const get = (url, headers) => app.inject({ url: `/audit${url}`, headers: { 'user-agent': 'Lynx', ...headers } })
  const json = async (url) => (await get(url, { accept: 'application/json' })).json()
  const views = async () => (await trail.transactions({ action: VIEW })).items.reverse()

  await t.test('each page is recorded, with its pattern and nothing that was typed', async (t) => {
    await (await mount(t, db)).app.inject('/audit')
    for (const url of ['?requestId=TYPED', '/rows/Tickets?id=1', '/search?q=tickets', '/rows/TYPED?id=1', '/style.css'])
      await get(url)
    await get('', { stranger: 'yes' })
    await get(`/rows/tickets?id=${'9'.repeat(2000)}`)
    const found = await views()
    const action = (route, statusCode, targets) => ({
      name: VIEW,
      status: statusCode < 400 ? 'ok' : 'error',
      reason: null,
      ...(targets && { targets }),
      details: { method: 'GET', route, statusCode, userAgent: 'Lynx' },
    })
    t.strictSame(
      found.map(({ action }) => action),
      [
        action('/audit', 200),
        action('/audit/rows/:table', 200, [{ table: 'public.tickets', key: { id: '1' } }]),
        action('/audit/search', 303),
        action('/audit/rows/:table', 404),
        action('/audit/rows/:table', 200, [{ table: 'public.tickets' }]),
      ],
    )
    t.same(found[0].actor, { type: 'admin', id: 'operator' })
  })

  await t.test('the pages leave views out unless they are asked for', async (t) => {
    for (const url of [
      '',
      '/transactions',
      '/transactions?actionPrefix=threadline.',
      '/actors/admin/operator',
      '/rows/tickets?id=1',
      '?target=tickets',
    ])
      t.notMatch(JSON.stringify(await json(url)), VIEW, url)
    t.same((await json('/transactions')).total, { transactions: 2, exact: true })
    t.notOk((await json('/export.json?of=transactions')).some(({ action }) => action?.name === VIEW))
    const { length, 0: first } = await views()
    t.equal((await json(`/transactions?action=${VIEW}`)).total.transactions, length)
    t.equal((await json(`?action=${VIEW}&target=tickets&targetKey.id=1`)).actions.length, 2)
    t.equal((await json(`/transactions/${first.id}`)).transaction.action.name, VIEW)
    await trail.seal()
    t.same((await trail.verify()).problems, [])
  })

  await t.test('a page that cannot be recorded is not sent', async (t) => {
    await exec('alter table threadline.action_details add constraint broken check (false) not valid')
    for (const url of ['', '/rows/tickets?id=1', '/search?q=tickets', '?op=nope']) {
      const { statusCode, headers, body } = await get(url)
      t.same([statusCode, headers.location], [503, undefined], url)
      t.match(body, /^This request must be recorded[^<]*$/)
    }
    t.match(await json(''), { statusCode: 503, code: 'FST_THREADLINE_NOT_RECORDED' })
    t.equal(log.filter(({ msg }) => /could not be recorded/.test(msg)).length, 5)
  })

  await t.test('nor is one whose record takes too long', async (t) => {
    const { setTimeout } = globalThis
    t.capture(globalThis, 'setTimeout', (fn, ms, ...rest) => setTimeout(fn, ms === 5000 ? 20 : ms, ...rest))
    t.capture(app.auditTrail, 'recordAction', () => new Promise(() => {}))
    t.equal((await get('')).statusCode, 503)
  })
})
