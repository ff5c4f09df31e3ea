import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import t from 'tap'
import { BIN } from '../helpers/command.js'
import { openTrail, user } from '../helpers/database.js'
import { mount, textOf } from '../helpers/operator.js'

const AWKWARD = `it's $HOME  "x"\u00a0\n\u202e\\`

t.test('the undo command selects the changes that the page lists, or is not offered', async (t) => {
  const { db, url, trail } = await openTrail(t, {
    ddl: 'create table tickets (id int primary key, status text, a text, "a=b" text, seen timestamptz)',
    server: true,
  })
  await trail.transaction(user(AWKWARD), (tx) =>
    tx.query(
      `insert into tickets values (1, 'open', 'b=c', null, null), (2, 'Open', null, 'c', '2026-03-04 15:30Z'), (3, $1, null, null, null)`,
      [AWKWARD],
    ),
  )
  const [{ id }] = (await trail.transactions()).items
  const { app } = await mount(t, db, {
    authorizeFn: ({ assigns }) => !assigns.headers.scoped || { ok: true, scope: 1 },
    scopeFn: () => ({ table: 'tickets' }),
  })
  const open = async (query, headers) => {
    const request = { url: `/audit/transactions/${id}`, query: { table: 'Tickets', ...query } }
    const json = (await app.inject({ ...request, headers: { ...headers, accept: 'application/json' } })).json()
    const [, html] = /<code>(npx .*?)<\/code>/s.exec((await app.inject({ ...request, headers })).body) ?? []
    return { listed: json.items.map(({ key }) => key.id).sort(), command: html && textOf({ body: html }) }
  }
  const undone = async (command) => {
    const script = `npx() { shift; "$NODE" "$BIN" "$@" --json; }; ${command}`
    const env = { DATABASE_URL: url, NODE: process.execPath, BIN }
    const { stdout } = await promisify(execFile)('/bin/sh', ['-c', script], { env })
    return JSON.parse(stdout)
      .steps.map(({ key }) => key.id)
      .sort()
  }

  t.same(await open({ 'value.status': 'open' }), { listed: ['1', '2'], command: undefined })
  t.same(await open({ 'value.status': 'OPEN', 'value.id': '1' }), { listed: ['1'], command: undefined })
  t.same(await open({}, { scoped: 'yes' }), { listed: ['1', '2', '3'], command: undefined })
  t.match(await open({ value: '"a=b"=c', 'value.seen': '2026-03-04 16:30', tz: 'Berlin' }), {
    listed: ['2'],
    command: /seen=2026-03-04T15:30/,
  })
  for (const [query, key] of [
    [{ 'value.a=b': 'c', 'value.seen': '2026-03-04 16:30', tz: 'Berlin', from: '3 hours ago' }, '2'],
    [{ 'value.status': JSON.stringify(AWKWARD), actor: `user ${JSON.stringify(AWKWARD)}`, ACTORTYPE: 'User' }, '3'],
  ]) {
    const { listed, command } = await open(query)
    t.match(command, /^[ -~]+$/, 'it can be copied')
    t.notMatch(command, /ago/)
    t.same([listed, await undone(command)], [[key], [key]], command)
  }
})
