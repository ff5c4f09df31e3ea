import t from 'tap'
import { launchBrowser, needsBrowser } from '../helpers/browser.js'
import { openTrail, user } from '../helpers/database.js'
import { unguarded } from '../helpers/ledger.js'
import { linksOf, mount, textOf } from '../helpers/operator.js'
import { openRentals, playDay } from '../helpers/rentals.js'

const JSON_ONLY = { accept: 'application/json' }

t.test('the frame of the pages', async (t) => {
  const { db, trail, exec } = await openTrail(t, {
    ddl: 'create table tickets (id int primary key, "a,b=c" text, seen timestamptz, done boolean)',
  })
  const seen = new Date('2026-03-04T15:30:00Z')
  await trail.transaction(
    { ...user(' a:b '), meta: { 'x=y': 'null', organizationId: 'acme' }, requestId: '"r"' },
    (tx) => tx.query(`insert into tickets values (1, 'null', '${seen.toISOString()}', true)`),
    { action: { name: 'ticket.opened', targets: [{ table: 'tickets', key: { id: 1 } }] } },
  )
  await exec(`insert into tickets values (2); update tickets set "a,b=c" = '' where id = 2`)

  await t.test('a browser keeps its zone, and a program has none', async (t) => {
    const before = (app) =>
      app.addHook('onRequest', async ({ query }, reply) => {
        if (query.op) reply.raw.setHeader('set-cookie', 'raw=1')
        else reply.header('set-cookie', 'own=1')
      })
    const { app } = await mount(t, db, { prefix: '/:org/audit', timeZone: 'Lima' }, { before })
    const get = (url, cookie, headers) =>
      app.inject({ url: `/a-b/audit${url}`, headers: { ...headers, ...(cookie && { cookie }) } })
    const zoneOf = async (...request) => /Times in ([\w/]+)<\/a>/.exec((await get(...request)).body)[1]
    const cookie = 'threadline_tz=Europe/Berlin; Path=/a-b/audit; Max-Age=31536000; HttpOnly; SameSite=Lax'
    t.same((await get('/transactions?tz=berlin')).headers['set-cookie'], ['own=1', cookie])
    t.same((await get('?tz=berlin&op=insert')).headers['set-cookie'], ['raw=1', cookie])
    const kept = 'a=1; threadline_tz=Europe/Berlin; b=2'
    t.equal(await zoneOf('', kept), 'Europe/Berlin')
    t.equal(await zoneOf('?tz=UTC', kept), 'UTC')
    t.ok(linksOf(await get('?from=today', kept)).includes('/a-b/audit/export.csv?from=today&tz=Europe%2FBerlin'))
    for (const bad of ['threadline_tz=Mars/Base', 'threadline_tz=%', 'threadline_tz=', 'my_threadline_tz=UTC'])
      t.equal(await zoneOf('', bad), 'America/Lima', bad)
    t.equal((await get('', kept, JSON_ONLY)).json().timeZone, 'America/Lima')
    for (const request of [['?tz=berlin', '', JSON_ONLY], ['?tz=mars'], ['/export.csv?tz=berlin']])
      t.equal((await get(...request)).headers['set-cookie'], 'own=1', request[0])
  })

  await t.test('a view lists what its filter matches', async (t) => {
    const views = {
      Everything: {},
      '<Values>': { table: 'tickets', values: { id: 1n, 'a,b=c': 'null', seen, done: true } },
      Null: { table: 'tickets', values: { seen: null, 'a,b=c': '' } },
      Changed: { table: 'tickets', changed: 'a,b=c', op: 'update', actor: null },
      Context: {
        ...user(' a:b '),
        meta: { 'x=y': 'null' },
        hasMeta: 'x=y',
        requestId: '"r"',
        from: seen,
        to: '2999-01-01',
      },
      Action: { action: 'ticket.opened', status: 'ok', target: { table: 'tickets', key: { id: 1 } } },
      Acme: { tenant: 'acme' },
    }
    const { app } = await mount(t, db, {
      views,
      authorizeFn: ({ assigns }) => !assigns.headers.scoped || { ok: true, scope: 'globex' },
      scopeFn: (tenant) => ({ tenant }),
    })
    const viewsOn = async (headers) => {
      const [body] = /<nav class="views".*?<\/nav>/.exec((await app.inject({ url: '/audit', headers })).body)
      return linksOf({ body })
    }
    const links = await viewsOn()
    const idsAt = async (url, headers) =>
      (await app.inject({ url, headers: { ...headers, ...JSON_ONLY } })).json().items?.map(({ id }) => id)
    for (const [i, [name, filter]] of Object.entries(views).entries()) {
      const expected = (await trail.timeline(filter)).items.map(({ id }) => id)
      t.ok(expected.length > 0)
      t.same(await idsAt(links[i]), expected, name)
      t.same((await idsAt(links[i], { scoped: '1' })) ?? [], [], 'it widens no scope')
    }
    t.match(textOf(await app.inject(links[1])), /^<Values> · Audit trail.*OverviewTimeline/)
    t.same(await viewsOn({ scoped: '1' }), links.slice(0, -1), "another tenant's is not offered")
  })

  await t.test('a bad view is refused at boot', async (t) => {
    for (const [views, message] of [
      [{ Refunds: { tabel: 'a' } }, /views\["Refunds"\]: filter: unknown key "tabel"/],
      [{ Refunds: 'table=a' }, /views\["Refunds"\]: filter: expected object/],
      [{ Old: { from: '2026-02-01', to: '2026-01-01' } }, /views\["Old"\]: from is later/],
      [{ ' ': {} }, /expected names of 1 to 60/],
      [[{}], /views: expected an object with a filter under each name/],
    ])
      await t.rejects(mount(t, db, { views }), { code: 'FST_THREADLINE_INVALID_OPTIONS', message })
  })
})

t.test('the first screen has eight entries on a desktop and two on a phone', needsBrowser, async (t) => {
  const shop = await openRentals(t)
  // A chart needs more than a moment.
  await shop.exec(
    unguarded(
      `update changes set at = at - interval '3 days' where transaction_id = (select min(transaction_id) from changes)`,
    ),
  )
  const { app } = await mount(t, shop.db, { views: { Refunds: { table: 'payment', op: 'delete' } } })
  await playDay(shop)
  const baseURL = await app.listen({ host: '127.0.0.1', port: 0 })
  const browser = await launchBrowser()
  t.teardown(() => browser.close())
  const page = await browser.newPage({ baseURL })
  for (const [width, height, least] of [
    [1280, 800, 8],
    [1366, 768, 8],
    [390, 844, 2],
  ]) {
    await page.setViewportSize({ width, height })
    for (const query of ['', '?from=2020-01-01&tz=Berlin']) {
      await page.goto(`/audit${query}`)
      t.ok((await page.locator('.chart').isVisible()) && (await page.locator('.filters > summary').isVisible()))
      const bottoms = await page
        .locator('.entries > li')
        .evaluateAll((all) => all.map((one) => one.getBoundingClientRect().bottom))
      t.ok(bottoms[least - 1] <= height, `${width}x${height}${query}: entry ${least} ends at ${bottoms[least - 1]}`)
    }
  }
  await page.goto('/audit/transactions')
  t.match(await page.innerText('header'), /Times in Europe\/Berlin/, 'the zone is remembered')
})
