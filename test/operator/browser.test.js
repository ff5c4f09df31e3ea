import axe from 'axe-core'
import t from 'tap'
import { buildHelpDesk } from '../../example-server/app.js'
import { launchBrowser, needsBrowser } from '../helpers/browser.js'
import { openDatabase } from '../helpers/database.js'

t.test('in Chromium', needsBrowser, async (t) => {
  const { db, exec } = await openDatabase(t)
  const app = await buildHelpDesk(db)
  t.teardown(() => app.close())
  const baseURL = await app.listen({ host: '127.0.0.1', port: 0 })
  const browser = await launchBrowser()
  t.teardown(() => browser.close())
  const signIn = async (name, options) => {
    const page = await browser.newPage({ baseURL, ...options })
    await page.goto(`/sign-in/${name}`)
    return page
  }

  await t.test('with no JavaScript, a support agent finds who changed a ticket and what it said', async (t) => {
    const page = await signIn('sam', { javaScriptEnabled: false })
    t.notMatch(await page.innerText('main'), /globex|Export/)
    await page
      .getByRole('link', { name: /^ticket (1|Refund)/ })
      .first()
      .click()
    t.match(await page.innerText('main'), /\(admin ada\) acting as Carol at Acme \(user carol\)/)
    await page.getByRole('link', { name: 'The row after this' }).nth(1).click()
    t.match(await page.innerText('table'), /Invoice 1042 charged twice/)
    await page.getByLabel('As of (UTC)').fill('2999-01-01T10:00')
    await Promise.all([page.waitForURL(/2999/), page.getByRole('button', { name: 'Show' }).click()])
    t.match(await page.innerText('table'), /Refund invoice 1042/)
  })

  await t.test('by keyboard, an admin filters and exports', async (t) => {
    const page = await signIn('ada')
    const tabTo = async (selector) => {
      for (let tabs = 0; tabs < 20 && !(await page.locator(`${selector}:focus`).count()); tabs++)
        await page.keyboard.press('Tab')
    }
    await tabTo('.filters > summary')
    await page.keyboard.press('Enter')
    await tabTo('[name=actor]')
    await page.keyboard.type(' user:gus ')
    await Promise.all([page.waitForURL(/gus/), page.keyboard.press('Enter')])
    t.equal(await page.locator('.list > li').count(), 3, 'two transactions and a denial')
    const [download] = await Promise.all([
      page.waitForEvent('download'),
      page.getByRole('navigation', { name: 'Export changes' }).getByRole('link', { name: 'CSV' }).press('Enter'),
    ])
    t.match((await (await download.createReadStream()).toArray()).join(''), /March report/)
  })

  await exec(`update helpdesk.tickets set title = repeat('long', 900) where id = 2; delete from helpdesk.tickets where id = 3;
    alter table helpdesk.tickets add note text; create table other (id int)`)
  await app.auditTrail.recordAction(
    {},
    {
      name: 'file.opened',
      status: 'error',
      targets: [
        { table: 'files', key: { path: 'long'.repeat(50) } },
        { table: 'files', key: { path: 'a' } },
        { table: 'files' },
      ],
      details: { note: 'long'.repeat(200), pages: [1, 2] },
    },
  )
  const transactions = (await app.auditTrail.transactions()).items.slice(0, 5).map(({ id }) => `/transactions/${id}`)
  const paths = [
    '',
    '/transactions',
    ...transactions,
    '/actors/user/carol',
    '/coverage',
    '/search',
    '/search?q=7',
    '/search?q=customers+Acme',
    '/rows/orders?id=7&related=1&tz=America/Argentina/Buenos_Aires',
    '?table=plans&changed=prize&value.name=Team&hasMeta=x',
    '/rows/files?path=a',
    '?table=usage',
    '?tenant=acme&during=today',
    '?action=none',
    '?from=03/04/2026',
    '/transactions/999',
  ]
  paths.push(...['', '?id=1', '?id=3', '?id=99'].map((key) => `/rows/helpdesk.tickets${key}`))

  // Colours go by the scheme alone, and the layout by the width.
  for (const [colorScheme, width] of [
    ['light', 1280],
    ['dark', 360],
  ]) {
    await t.test(
      `${colorScheme} at ${width}px: styled, accessible, no sideways scroll, no CSP violation`,
      async (t) => {
        const page = await signIn('ada', { colorScheme, viewport: { width, height: 800 } })
        const blocked = []
        page.on('console', (message) => /Content Security/.test(message.text()) && blocked.push(message.text()))
        for (const path of paths) {
          await page.goto(`/audit${path}`)
          const layout = await page.evaluate(
            '[getComputedStyle(document.body).margin, document.documentElement.scrollWidth]',
          )
          t.same([layout, blocked], [['0px', width], []], path)
          await page.evaluate(axe.source)
          // Preloading would fetch the stylesheet by script, which the policy forbids.
          const { violations } = await page.evaluate('axe.run({ preload: false })')
          t.same(
            violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`),
            [],
            `axe ${path}`,
          )
        }
      },
    )
  }
})
