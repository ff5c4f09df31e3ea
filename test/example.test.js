import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { openServer, slow } from './helpers/database.js'

/** Sends one of the printed curl lines. */
function send(line) {
  const words = line.match(/'[^']*'|\S+/g).map((word) => word.replaceAll("'", ''))
  const after = (flag) => words.filter((_, index) => words[index - 1] === flag)
  const headers = [
    ...after('-H').map((header) => header.split(': ')),
    ...after('-b').map((cookie) => ['cookie', cookie]),
  ]
  const [body] = after('-d')
  return fetch(words.at(-1), { method: after('-X')[0] ?? (body ? 'POST' : 'GET'), headers, body })
}

t.test('the example starts, its printed commands work, and it stops on Ctrl-C', slow, async (t) => {
  const DATABASE_URL = process.env.TEST_DATABASE_URL ? (await openServer(t)).url : ''
  const server = spawn(process.execPath, ['--import=tsx', 'example-server/main.ts'], {
    env: { PATH: process.env.PATH, PORT: '0', DATABASE_URL },
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  t.teardown(() => server.kill('SIGKILL'))
  let output = ''
  for await (const chunk of server.stdout.iterator({ destroyOnReturn: false })) {
    output += chunk
    if (output.includes('Ctrl-C')) break
  }
  const lines = output.match(/curl .*/g)
  t.equal(lines.length, 10)
  for (const line of lines.slice(0, 6)) t.equal((await send(line)).status, 200, line)

  const [url] = /http:\/\/127\.0\.0\.1:\d+/.exec(output)
  const changes = async (query) => (await send(`curl -b demo_session=ada ${url}/audit/export.json?${query}`)).json()
  t.has((await changes('actor=admin:ada'))[0], {
    before: { status: 'open' },
    after: { status: 'waiting', contact_email: '[REDACTED]' },
    transaction: { meta: { impersonatedUserId: 'carol', organizationId: 'acme' } },
  })
  const actors = new Set((await changes('')).map(({ transaction }) => transaction.actor?.type ?? 'none'))
  t.same([...actors].sort(), ['admin', 'anonymous', 'job', 'none', 'service_account', 'user'])

  const byJob = () => changes('actor=job:close-solved&correlationId=sigra-session:ses_gus:org:globex')
  for (let tries = 0; tries < 100 && (await byJob()).length === 0; tries++) await sleep(50)
  t.match(await byJob(), [{ after: { id: 2, status: 'closed' } }], 'the job keeps the request’s correlation id')
  t.equal((await fetch(`${url}/audit`)).status, 403)

  const events = async (action) => {
    const page = await (await send(lines[9].replace('ticket.viewed', action))).json()
    return page.transactions.map(({ transaction: { actor, action } }) => [
      actor?.id,
      action.status,
      action.targets?.[0].key?.id,
    ])
  }
  t.equal((await send(lines[8])).status, 200)
  t.same(await events('ticket.viewed'), Array(2).fill(['sam', 'ok', '1']))
  t.same((await events('login')).slice(0, 3), [
    ['sam', 'ok', 'sam'],
    [undefined, 'error', 'root'],
    [undefined, 'error', 'ann'],
  ])
  t.same(
    (await events('threadline.denied')).map(([id]) => id),
    [undefined, 'gus', undefined],
  )
  t.has((await events('threadline.view'))[0], ['ada', 'ok'])
  t.same(await events('impersonation.started'), Array(2).fill(['ada', 'ok', 'carol']))
  t.match(await changes('op=delete&table=helpdesk.tickets'), [
    { transaction: { action: { name: 'POST /forget/:id' } } },
  ])

  const week = await changes('table=helpdesk.invoices&op=insert')
  t.equal(new Set(week.map(({ at }) => at.slice(0, 10))).size, 7, 'the story covers a week')
  t.equal((await changes('actor=admin:ben&op=delete')).length, 90, 'the past is in the index of actors')

  await send(`curl -b demo_session=carol -H 'content-type: application/json' -d '{"title":"<b>Hi"}' ${url}/tickets`)
  const activity = await (await send(`curl -b demo_session=carol ${url}/activity`)).text()
  t.match(activity, /Carol at Acme added ticket &lt;b>Hi.*Ada of the help desk changed the status of ticket Refund/s)
  t.notMatch(activity, /globex|March report/i)
  const [, older] = /href="(\?cursor=[^"]+)"/.exec(activity)
  t.match(await (await send(`curl -b demo_session=carol ${url}/activity${older}`)).text(), /Ann Lee/)
  t.equal((await fetch(`${url}/activity`)).status, 401)

  t.notMatch(JSON.stringify(await changes('')), /dora|555-0142/)
  const verified = async () => (await send(lines[7])).json()
  for (let tries = 0; tries < 100 && (await verified()).unsealed > 0; tries++) await sleep(50)
  t.equal((await send(lines[6])).status, 200)
  t.same(await changes('actor=user:gus'), [])
  t.notMatch(JSON.stringify(await changes('')), /Gus at Globex/)
  t.match(await verified(), { ok: true, erased: /^[1-9]/ })

  server.kill('SIGINT')
  t.same(await once(server, 'exit'), [0, null])
})
