import { Value } from '@sinclair/typebox/value'
import axe from 'axe-core'
import { pageSchemas } from 'fastify-threadline/operator'
import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { launchBrowser, needsBrowser } from '../helpers/browser.js'
import { openTrail, slow } from '../helpers/database.js'
import { mount, textOf } from '../helpers/operator.js'
import { backdate, contextOf, dayAgo, playWeek, SHOP, timeAgo, writeAt } from '../helpers/week.js'

const NAMES = { ann: 'Ann Lee', bob: 'Bob Stone', cy: 'Cy Young' }
const OPTIONS = {
  namesFn: (actors) => actors.map(({ id }) => NAMES[id] ?? null),
  authorizeFn: ({ assigns: { headers } }) => (headers.org ? { ok: true, scope: headers.org } : true),
  scopeFn: (organizationId) => ({ meta: { organizationId } }),
}

async function openWeek(t, perDay) {
  const database = await openTrail(t, SHOP)
  await playWeek(database, perDay)
  const { app } = await mount(t, database.db, OPTIONS)
  const json = async (url, headers) =>
    (await app.inject({ url, headers: { accept: 'application/json', ...headers } })).json()
  const text = async (url, headers) => textOf(await app.inject({ url, headers }))
  return { ...database, app, json, text }
}

const brief = ({ findings }) => findings.map(({ kind, subject, count }) => [kind, subject, count].join(' '))
const sum = (bars, field = 'changes') => bars.reduce((total, bar) => total + bar[field], 0)

t.test('the overview of a week', async (t) => {
  const { trail, exec, rows, json, text } = await openWeek(t, 20)
  const listed = async (href) => {
    const page = await json(href)
    return page.total?.transactions ?? page.counts?.changes ?? sum(page.activity)
  }

  await t.test('shows what stands out, and each count leads to exactly its records', async (t) => {
    const page = await json('/audit/overview')
    t.same([...Value.Errors(pageSchemas.overview, page)], [])
    t.match(page.total, { changes: 1343, exact: true })
    t.same(brief(page), [
      'deletes public.payments 90',
      'failures login.failed 60',
      'denials  3',
      'outside  2',
      'impersonation  1',
    ])
    t.match(page.findings[0].peak, { from: `${dayAgo(2)}T02:00:00.000000Z`, count: 90 })
    t.match(page.largest.items, { length: 1, 0: { changes: 1000, text: /rate set to 0\.49 on 1,000 films/ } })
    t.match(page.tables.items[0], { table: 'public.films', ops: { update: 1003 } })
    const peaks = page.findings.flatMap(({ peak }) => peak ?? [])
    const all = [
      page.total,
      ...page.findings,
      ...peaks,
      ...['tables', 'actors', 'largest'].flatMap((name) => page[name].items),
    ]
    for (const { href, count, changes } of all) t.equal(await listed(href), count ?? changes, href)
    t.match(
      await text('/audit/overview'),
      /1,000 films.*14:02 · Bob Stone.*90 deletes +in public\.payments.*02:00–03:00.*Bob Stone \(admin bob\) 1,075/s,
    )
  })

  await t.test('counts the same from totals as from the changes, in any zone and span', slow, async (t) => {
    const urls = [
      '',
      'tz=Asia/Kathmandu',
      `tz=Australia/Adelaide&during=${dayAgo(3)}`,
      `from=${dayAgo(5)} 08:07:01.5&to=${dayAgo(2)} 02:11:30`,
      'during=last 30 days&table=films',
      'op=delete',
      'actor=admin:ann',
    ].map((query) => `/audit/overview?${query}`)
    const readAll = async () => {
      const pages = []
      for (const url of [...urls, '/audit', '/audit?table=payments']) {
        const { total, activity, tables, actors, largest, findings } = await json(url)
        pages.push({ total, activity, tables, actors, largest, findings })
      }
      return pages
    }
    const counted = await readAll()
    for (const { from, to, changes } of counted[1].activity) {
      const [{ n }] = await rows('select count(*)::int as n from threadline.changes where at between $1 and $2', [
        from,
        to,
      ])
      t.equal(changes, n)
      t.match(from, /T(00|06|12|18):15:00/)
    }
    await trail.upkeep()
    t.same(await readAll(), counted)
  })

  await t.test('is narrowed by filters, and refuses a bad one', slow, async (t) => {
    t.same(brief(await json('/audit/overview?Actor=admin cy')), ['deletes public.payments 90'])
    t.same(brief(await json('/audit/overview?table=films')), ['outside  2', 'impersonation  1'])
    t.match(await json(`/audit/overview?to=${dayAgo(19)}`), { from: `${dayAgo(25)}T00:00`, total: { changes: 1000 } })
    t.match(await text('/audit/overview?from=2999-01-01'), /No changes.*Nothing stands out/s)
    t.match(await json('/audit/overview?table=flims'), { statusCode: 400, message: /films/ })
    t.match(await json('/audit/overview?from=soon'), { statusCode: 400 })
  })

  await t.test('an actor’s page has the same summary', slow, async (t) => {
    const page = await json(`/audit/actors/admin/cy?during=${dayAgo(2)}`)
    t.same([...Value.Errors(pageSchemas.actor, page)], [])
    t.same(brief(page.summary), ['deletes public.payments 90'])
    t.equal(await listed(page.summary.findings[0].href), 90)
    t.equal(page.summary.total.changes, 100)
  })

  await t.test('under a scope, nothing depends on what others wrote, on totals or on health', slow, async (t) => {
    const read = () => json('/audit/overview', { org: 'globex' })
    const before = await read()
    t.match(before, { total: { changes: 100, exact: true }, findings: { length: 0 }, problems: null, totals: null })
    await exec(`do $$ begin
      ${writeAt(timeAgo(3, '12:00'), contextOf({ meta: { organizationId: 'acme' } }), 'delete from films')} end $$`)
    await backdate(exec)
    await trail.upkeep()
    t.same(await read(), before)
  })

  await t.test('has schema changes, truncates and problems of health', slow, async (t) => {
    await exec('alter table rentals rename to loans; alter table loans add note text')
    await trail.upkeep()
    await exec('truncate loans; alter table films disable trigger user')
    const page = await json('/audit/overview')
    t.match(page.findings[0], { kind: 'truncates', subject: 'public.loans', count: 1 })
    t.match(page.problems, [{ code: String }])
    for (const { findings } of [page, await json('/audit/overview?table=loans')]) {
      const { href, count } = findings.find(({ kind }) => kind === 'schema')
      t.equal(await listed(href), count)
    }
  })
})

t.test('a busy week says "at least" until upkeep has counted it, and still shows its deletes', slow, async (t) => {
  const { trail, exec, json, text } = await openWeek(t, 20)
  const as = contextOf({ actor: { type: 'admin', id: 'ann' }, meta: { organizationId: 'acme' } })
  const insert = 'insert into rentals (org) select null from generate_series(1, 11000)'
  await exec(
    `do $$ begin for d in 0..3 loop ${writeAt(`${timeAgo(4, '12:00')} + d * interval '24 hours'`, as, insert)} end loop; end $$`,
  )
  await backdate(exec)

  const rough = await json('/audit/overview')
  t.match(rough, { total: { exact: false }, totals: 'missing', actors: { exact: false } })
  t.match(rough.findings, [{ kind: 'deletes', count: 90, exact: true }])
  t.match(await text('/audit/overview'), /At least [\d,]+ changes.*threadline upkeep/s)
  await trail.upkeep()
  const exact = await json('/audit/overview')
  t.match(exact, { total: { changes: 45_343, exact: true }, totals: null, largest: { exact: true } })
  for (const [i, bar] of rough.activity.entries())
    t.ok(bar.exact ? bar.changes === exact.activity[i].changes : bar.changes <= exact.activity[i].changes)
  t.equal(sum((await json('/audit')).activity), 46_343)

  const scoped = await json('/audit/overview', { org: 'acme' })
  t.match(scoped, { total: { exact: false }, totals: null })
  t.equal(scoped.activity.filter((bar) => bar.exact && bar.changes > 11_000).length, 3, 'its newest bars are whole')
  t.notMatch(await text('/audit/overview', { org: 'acme' }), /upkeep/)
})

t.test('a tenant’s overview has their side of each change, and names from the trail', slow, async (t) => {
  const { db, trail, exec } = await openTrail(t, {
    ddl: 'create table staff (id text primary key, name text, org text); create table notes (id int primary key, org text)',
    tables: { staff: { title: ['name'], tenant: 'org' }, notes: { tenant: 'org' } },
  })
  await createTrail({ db, tables: { staff: { title: ['name'], tenant: 'org' } }, actors: { admin: 'staff' } }).install()
  await exec(
    `insert into staff values ('ann', 'Ann Lee', 'globex'); insert into notes select i, 'acme' from generate_series(1, 70) i`,
  )
  const context = {
    actor: { type: 'admin', id: 'ann' },
    meta: { organizationId: 'globex', impersonatedUserId: 'MARK' },
  }
  await trail.transaction(context, (tx) => tx.query(`update notes set org = 'globex' where id <= 60`))
  await trail.upkeep()
  const { app } = await mount(t, db)
  const json = async (url) => (await app.inject({ url, headers: { accept: 'application/json' } })).json()

  const acme = await json('/audit/overview?tenant=acme')
  t.same(brief(acme), ['deletes public.notes 60', 'outside  70'])
  t.match(acme, { total: { changes: 130 }, problems: null, names: [{ name: 'Ann Lee' }] })
  t.equal(sum((await json(acme.findings[0].href)).activity), 60)
  t.notMatch(JSON.stringify(acme) + (await app.inject('/audit/overview?tenant=acme')).body, /MARK|globex/)
  t.same(brief(await json('/audit/overview?tenant=globex')), ['outside  1', 'impersonation  60'])
  t.match(textOf(await app.inject('/audit/overview')), /Busiest actors.*Ann Lee/)
})

t.test('in Chromium', needsBrowser, async (t) => {
  const { app } = await openWeek(t, 20)
  const baseURL = await app.listen({ host: '127.0.0.1', port: 0 })
  const browser = await launchBrowser()
  t.teardown(() => browser.close())

  await t.test('with no script, what one person did on one local day takes two steps', async (t) => {
    const page = await browser.newPage({ baseURL, javaScriptEnabled: false, viewport: { width: 1280, height: 800 } })
    await page.goto('/audit/overview?tz=America/Phoenix')
    for (const name of [/^90 deletes/, /^60 failed actions/, /^1,000 changes at once/]) {
      const { y, height } = await page.getByRole('link', { name }).boundingBox()
      t.ok(y + height < 800, `${name} is on the first screen`)
    }
    await page
      .locator('.busiest')
      .getByRole('link', { name: /Cy Young/ })
      .click()
    // 02:10 in UTC is the evening before in Phoenix.
    await page.locator(`.spans a[href*="${dayAgo(3)}"]`).click()
    t.match(await page.innerText('.findings'), /90\s+deletes in public\.payments.*19:10–19:20/s)
    await page.goto('/audit')
    t.ok((await page.locator('.chart').boundingBox()).height <= 75, 'the timeline’s chart is compact')
  })

  await t.test('it passes axe, and fits a phone', async (t) => {
    for (const [colorScheme, width] of [
      ['light', 1280],
      ['dark', 390],
    ]) {
      const page = await browser.newPage({ baseURL, colorScheme, viewport: { width, height: 800 } })
      const refused = []
      page.on('console', (message) => /Content Security/.test(message.text()) && refused.push(message.text()))
      for (const path of ['/audit/overview', '/audit/overview?table=films&during=today', '/audit/actors/admin/cy']) {
        await page.goto(path)
        t.same(refused.splice(0), [])
        t.ok(await page.evaluate('document.documentElement.scrollWidth <= innerWidth'), path)
        const { violations } = await page.evaluate(`${axe.source}; axe.run({ preload: false })`)
        t.same(
          violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`),
          [],
          path,
        )
      }
    }
  })
})
