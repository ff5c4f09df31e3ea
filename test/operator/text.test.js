import t from 'tap'
import { launchBrowser, needsBrowser } from '../helpers/browser.js'
import { threadline } from '../helpers/command.js'
import { openTrail, user } from '../helpers/database.js'
import { linksOf, mount, textOf } from '../helpers/operator.js'

/** It ends the isolate that it stands in, and then turns the line around. */
const TURN = 'x\u2069\u202e'
const FAMILY = '👨‍👩‍👧‍👦'
const [ONE, TWO] = ['אחת', 'שתיים']

t.test('stored text cannot garble a page or a terminal', async (t) => {
  const { db, url, trail } = await openTrail(t, {
    ddl: `create table "t${TURN}" ("k${TURN}" text primary key, "c${TURN}" jsonb);
      create table notes (id text primary key, body text, "${ONE}" int)`,
    tables: { '*': {} },
    server: true,
  })
  const write = (context, sql, options) => trail.transaction(context, (tx) => tx.query(sql), options)
  const turning = { ...user(TURN), requestId: TURN, meta: { [TURN]: TURN, impersonatedUserId: TURN } }
  const action = { name: 'edit', reason: TURN }
  await write(turning, `insert into "t${TURN}" values ('${TURN}', '{"${TURN}": 1}')`, { action })
  await write(turning, `update "t${TURN}" set "c${TURN}" = '{"${TURN}": "${TURN}"}'`, { action })
  await write(user(1), `insert into notes values ('${ONE}', '${ONE}', 1), ('emoji', '${FAMILY.repeat(400)}🇩🇪', 1)`)
  await write(user(TWO), `update notes set body = '${TWO}', "${ONE}" = 2 where id = '${ONE}'`)
  await write(user(1), `update notes set body = '${FAMILY.repeat(400)}🇩🇰' where id = 'emoji'`)
  const { app } = await mount(t, db, { namesFn: (actors) => actors.map(({ id }) => (id === TURN ? TURN : null)) })
  const brokenIn = (text) =>
    text
      .replaceAll(FAMILY, '')
      .replace(/🇩🇪|🇩🇰/g, '')
      .match(/[\u200d\ufffd\u{1f000}-\u{1ffff}]/gu)

  await t.test('controls are shown as escapes, cuts fall between characters, and links still work', async (t) => {
    const front = await app.inject('/audit')
    t.match(textOf(front), 'x\\u2069\\u202e (user x\\u2069\\u202e) acting as')
    const links = linksOf(front).filter((link) => !/export|from=|style/.test(link))
    for (const link of [...links, `/audit/search?q=${encodeURIComponent(TURN)}`]) {
      const { statusCode, body } = await app.inject(link)
      t.same([statusCode, brokenIn(body)], [200, null], link)
      t.notMatch(body.replace(/ value="[^"]*"/g, ''), /[\u2069\u202e]|No changes (match|by|to this)/, link)
    }
    const { items } = (await app.inject({ url: '/audit', headers: { accept: 'application/json' } })).json()
    t.equal(brokenIn(JSON.stringify(items)), null)
    t.match(items[0].differences[0], { before: /^….*🇩🇪$/, after: /^….*🇩🇰$/ })
    t.equal(items.at(-1).transaction.actor.id, TURN, 'JSON has the text as it is')
  })

  await t.test('on a terminal, right-to-left values keep their sides of the arrow', async (t) => {
    const env = {
      DATABASE_URL: url,
      NO_COLOR: '1',
      NODE_OPTIONS: '--import=data:text/javascript,process.stdout.isTTY=true',
    }
    const { stdout } = await threadline('.', ['log'], env)
    t.match(stdout, `body: \u200e${ONE}\u200e → \u200e${TWO}\u200e`)
    t.notMatch(stdout, /[\u2069\u202e]/)
    t.equal(brokenIn(stdout), null)
  })

  await t.test('in Chromium, each line reads from left to right', needsBrowser, async (t) => {
    const browser = await launchBrowser()
    t.teardown(() => browser.close())
    const page = await browser.newPage({ viewport: { width: 2400, height: 900 } })
    await page.goto(`${await app.listen({ host: '127.0.0.1', port: 0 })}/audit`)
    const backwards = await page.locator('.fields li, .who > span, .subject').evaluateAll((lines) =>
      lines.flatMap((line) => {
        const walker = line.ownerDocument.createTreeWalker(line, 4)
        const boxes = []
        while (walker.nextNode()) {
          const range = line.ownerDocument.createRange()
          range.selectNode(walker.currentNode)
          boxes.push(...range.getClientRects())
        }
        const isBack = (box, i) => i > 0 && Math.abs(box.top - boxes[i - 1].top) < 5 && box.left < boxes[i - 1].left
        return boxes.some(isBack) ? line.textContent : []
      }),
    )
    t.same(backwards, [])
  })
})
