import { spawn } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { text } from 'node:stream/consumers'
import t from 'tap'
import { BIN, threadline } from '../helpers/command.js'
import { needsServer, openTrail, user } from '../helpers/database.js'

t.test('the command shows, exports and records actions', needsServer, async (t) => {
  const { url, trail, exec } = await openTrail(t, { server: true })
  const cwd = t.testdir()
  const run = (args, DATABASE_URL = url) => threadline(cwd, args.split(' '), { DATABASE_URL })
  const recorded = async (action) => (await trail.transactions({ action })).items
  const targets = [{ table: 'tickets', key: { id: 1 } }]
  await trail.transaction(user('ada'), (tx) => tx.query('insert into tickets values (1), (2)'), {
    action: { name: 'ticket.opened', targets, details: { via: 'mail' } },
  })
  await trail.recordAction(
    { ...user('gus'), remoteIp: '203.0.113.7' },
    { name: 'ticket.viewed', status: 'error', targets, details: { tab: '\x1b[2J' } },
  )

  const { stdout } = await run('log --target=tickets --target-key.id=1 --action-prefix=ticket.')
  t.match(
    stdout,
    /action ticket.viewed failed\n {2}by user:gus.*\n {2}target public.tickets id=1\n {2}detail tab: "\\u001b\[2J"\n/,
  )
  t.equal(stdout.match(/detail via: mail/g).length, 1)
  t.match(await run('log --limit=1'), { stdout: /^[^\n]*ticket.viewed(?!.*insert)/s, stderr: /older/ })
  t.match(await run('log --target-key id=1'), { code: 1, stderr: /--target-key: Choose a target table/ })

  const exported = await run('export --of=transactions --status=error --remote-ip=203.0.113.7')
  t.match([JSON.parse(exported.stdout).action.name, exported.stderr], ['ticket.viewed', /^$/])
  const [record] = await recorded('threadline.export')
  t.has(JSON.parse(record.action.reason), { of: 'transactions', filter: { status: 'error' } })

  /** Opens two pages and a download, and gives their statuses and what the command said. */
  async function browse(DATABASE_URL) {
    const child = spawn(process.execPath, [BIN, 'serve'], { cwd, env: { DATABASE_URL } })
    t.teardown(() => child.kill())
    const said = text(child.stderr)
    const link = String((await once(child.stdout, 'data'))[0]).trim()
    const [cookie] = (await fetch(link, { redirect: 'manual' })).headers.get('set-cookie').split(';')
    const statuses = []
    for (const path of ['', '/transactions', '/export.csv'])
      statuses.push((await fetch(new URL(`/audit${path}`, link), { headers: { cookie } })).status)
    child.kill()
    return [statuses, (await said).match(/not recorded/g)?.length ?? 0]
  }
  t.same(await browse(url), [[200, 200, 200], 0])
  t.equal((await recorded('threadline.view')).length, 2)

  const withSetting = (setting) => `${url}?options=${encodeURIComponent(`-c ${setting}`)}`
  t.same(await browse(withSetting('default_transaction_read_only=on')), [[200, 200, 200], 1])
  const role = `reader_${randomUUID().slice(0, 8)}`
  await exec(`create role ${role}; grant usage on schema threadline to ${role};
    grant select on all tables in schema threadline to ${role}; grant execute on all functions in schema threadline to ${role};
    revoke execute on function threadline.record_action from ${role}`)
  const asReader = await run('export', withSetting(`role=${role}`))
  await exec(`drop owned by ${role}; drop role ${role}`)
  t.match(asReader, { code: 0, stdout: /ticket.opened/, stderr: /^threadline: reads are not recorded.*role.*\n$/ })
  t.equal((await recorded('threadline.export')).length, 2)
})
