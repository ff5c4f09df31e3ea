import t from 'tap'
import { buildHelpDesk } from '../../example-server/app.js'
import { launchBrowser, needsBrowser } from '../helpers/browser.js'
import { openDatabase } from '../helpers/database.js'
import { unguarded } from '../helpers/ledger.js'

t.test('each question takes three steps or fewer from the front page, with no JavaScript', needsBrowser, async (t) => {
  const { db, exec } = await openDatabase(t)
  const app = await buildHelpDesk(db)
  t.teardown(() => app.close())
  // The story has just been played. The import moves to last month, and the new prices to last week. Upkeep counts again.
  const move = (action, to) =>
    `update changes set at = at - date_trunc('day', at) + ${to} where transaction_id = (select id from transactions where action = '${action}')`
  await exec(
    unguarded(
      `lock totals_queue; delete from totals_queue; delete from totals; set local timezone = 'UTC'; ${move('usage.imported', `date_trunc('month', now()) - interval '10 days'`)}; ${move('plans.repriced', `date_trunc('week', now()) - interval '4 days'`)}`,
    ),
  )
  const baseURL = await app.listen({ host: '127.0.0.1', port: 0 })
  const browser = await launchBrowser()
  t.teardown(() => browser.close())
  const page = await browser.newPage({ baseURL, javaScriptEnabled: false })

  const go = (action) => Promise.all([page.waitForEvent('load'), action()])
  const click = (name) => () => page.getByRole('link', { name }).or(page.getByRole('button', { name })).first().click()
  const search = (text) => async () => {
    await page.getByRole('searchbox').fill(text)
    await page.keyboard.press('Enter')
  }
  const filter =
    (fields, button = 'Apply') =>
    async () => {
      await page.locator('.filters > summary').click()
      for (const [label, value] of Object.entries(fields)) {
        const field = page.getByRole('search', { name: 'Filters' }).locator(`[name=${label}]`)
        if (!(await field.isVisible())) await page.getByText('More filters').click()
        await ((await field.getAttribute('autocomplete')) ? field.fill(value) : field.selectOption(value))
      }
      await page.getByRole('button', { name: button, exact: true }).click()
    }
  const ask = async (...steps) => {
    t.ok(steps.length <= 3)
    await page.goto('/sign-in/ada')
    for (const step of steps) await go(step)
    return (await page.locator('.list > li').allInnerTexts()).map((text) => text.replace(/\s+/g, ' '))
  }
  const main = () => page.innerText('main')

  t.match(await ask(filter({ table: 'helpdesk.plans', changed: 'Price' }, 'Last week')), {
    length: 1,
    0: /19\.50 → 24\.50.*price 44\.00 → 44 .*admin ada/,
  })
  t.match(await ask(search('labs@acme.example')), [/delete customer .*2.*user carol/, /insert/])
  t.match(await ask(search('Order 7'), click('With related rows')), {
    length: 2,
    0: /delete order line order_id 7, line 2/,
    1: /insert order 7/,
  })
  t.match(await ask(click('While impersonating')), { length: 1, 0: /admin ada\) acting as/ })
  t.match(await ask(filter({ actorType: 'admin', hasMeta: 'impersonatedUserId' })), { length: 1 })
  t.match(await ask(search('customers 1')), { 0: /settings\.notifications\.email\.digest weekly → daily/ })

  t.match(
    (await ask()).filter((entry) => entry.includes('usage')),
    { length: 1, 0: /20,000 usage.* added/ },
  )
  await ask(click(/^20,000 usage/))
  t.match(await main(), /import-usage.*20,000 changes.*usage.* 20000/s)

  await ask(filter({}, 'Last month'))
  t.ok((await page.locator('.bars > *').count()) >= 28, 'a bar for each day')
  t.match(await ask(filter({}, 'Last month'), () => page.locator('.bars a').first().click()), {
    length: 1,
    0: /20,000 usage/,
  })
  t.match(page.url(), /from=[\d-]+\+00%3A00%3A00\+UTC&to=[\d-]+\+23%3A59%3A59/)

  const [{ transaction }] = (await app.auditTrail.timeline({ hasMeta: 'impersonatedUserId' })).items
  for (const text of [transaction.requestId, transaction.correlationId, 'admin ada', `Transaction ${transaction.id}`]) {
    await ask(search(text))
    t.match(await main(), /acting as/, text)
  }

  await ask(async () => {
    await page.getByLabel('Time zone').fill('kolkata')
    await page.keyboard.press('Enter')
  })
  // The newest entry is this visit's own login.
  await go(filter({ table: 'helpdesk.tickets' }))
  const shown = await page.locator('.list time').first().getAttribute('title')
  t.match(shown, /\+05:30$/)
  await go(filter({ from: shown, to: shown }))
  t.match(await main(), /Refund invoice 1042/, 'a pasted time includes its change')
  await go(click('title'))
  t.match(await page.innerText('header'), /Times in Asia\/Kolkata/)

  t.match(await ask(filter({ actor: ' Admin  ada', from: '1 Jan 2020', to: '2999/12/21' })), { 0: /admin ada/ })
  await ask(filter({ from: '03/04/2026' }))
  t.match(await main(), /day and month are ambiguous/)
  await ask(search('planz'), click('helpdesk.plans'))
  t.match(await main(), /Phone support/)
  t.match(
    await ask(search('orders 7'), () => page.locator('td a').click()),
    { 0: /customer .*1/ },
    'a foreign key leads to its row',
  )
})
