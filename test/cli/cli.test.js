import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { threadline } from '../helpers/command.js'
import { needsServer, openDatabase, openServer, slow, TICKETS, user } from '../helpers/database.js'
import { docCode } from '../helpers/docs.js'
import { freePort } from '../servers/process.js'

const CONFIG = JSON.stringify({ schema: 'audit', tables: { tickets: { mask: ['status'] } } }, null, 2)

t.test('install, status, export and purge', async (t) => {
  const { db, url, exec } = await openServer(t)
  const cwd = t.testdir({ 'threadline.config.json': CONFIG })
  const run = (...args) => threadline(cwd, args, { DATABASE_URL: url })
  t.match(await run('install'), { code: 1, stderr: /^threadline: Cannot capture "tickets".*\n$/ })
  await exec(TICKETS)
  t.match(await run('status'), { code: 1, stderr: /threadline install/ })
  t.match(await threadline(cwd, ['install', '--database-url', url]), { code: 0, stdout: /1 table/ })
  t.match(await run('status'), { code: 0, stdout: /^captured +public.tickets\nNo problems/ })

  const trail = createTrail({ db, schema: 'audit' })
  await trail.transaction({ ...user('ada'), requestId: 'r1', meta: { org: 'a' } }, (tx) =>
    tx.query(`insert into tickets values (1, 'Zoë')`),
  )
  await exec('insert into tickets values (2)')
  const filtered = await run('export', '--table=tickets', '--actor=user:ada', '--request-id=r1', '--meta=org=a')
  t.equal(JSON.parse(filtered.stdout).after.title, 'Zoë')
  t.equal(JSON.parse((await run('export', '--format', 'json')).stdout).length, 2)
  t.match(await run('export', '--table=tikets'), { code: 1, stderr: /tikets/ })
  t.match(await run('export', '--request-id='), { code: 1, stderr: /--request-id/ })

  t.match((await run('purge', '--older-than', '90d', '--yes')).stdout, /^Removed 0 changes/)
  t.match((await run('purge', '--older-than', '0d')).stdout, /would remove 2 changes.*--yes/)
  t.equal((await trail.timeline()).items.length, 2)
  t.match((await run('purge', '--older-than', '0d', '--yes')).stdout, /^Removed 2 changes/)
  t.equal((await trail.timeline()).items.length, 0)

  await exec('alter table tickets disable trigger user')
  t.match(await run('status'), { code: 1, stdout: /problem: .*disabled\. Run install/ })
  const { code, stdout } = await run('status', '--json')
  t.match([code, JSON.parse(stdout)], [1, [{ table: 'public.tickets', captured: false }]])
})

t.test('sql needs no connection, and installs what install would', async (t) => {
  const text = docCode('docs/config.md', 'The config')
  const { stdout } = await threadline(t.testdir({ 'threadline.config.json': text }), ['sql'])
  const { db, exec } = await openDatabase(t)
  await exec(
    `${TICKETS}; create schema crm; create table crm.users (id int primary key, password text, notes text, invite_token text); create table sessions ()`,
  )
  await exec(stdout)
  await exec(stdout)
  const trail = createTrail({ db, ...JSON.parse(text) })
  t.same(
    (await trail.coverage()).map(({ captured, problems }) => [captured, problems]),
    [
      [true, []],
      [false, []],
      [true, []],
    ],
  )
  await trail.install()
  t.equal((await trail.transactions()).items.length, 2)
})

t.test('errors are one line, with no stack and no password', slow, async (t) => {
  const cwd = t.testdir({
    misspelt: '{ "tables": { "users": { "exlude": ["password"] } } }',
    twice: '{ "tables": { "users": { "exclude": ["password"] }, "users": {} } }',
    cut: '{ "tables":\n',
  })
  const host = `127.0.0.1:${await freePort()}`
  const url = `postgres://ada:hunter2@${host}/app`
  for (const [args, code, message] of [
    [['sql', '--config=misspelt'], 1, /users: unknown key "exlude"/],
    [['sql', '--config=twice'], 1, /Duplicate key 'users'/],
    [['sql', '--config=cut'], 1, /cut: expected JSON/],
    [['sql', '--config', url], 1, /no such file/],
    [['install'], 1, /threadline.config.json.*no such file/],
    [['status'], 2, /DATABASE_URL/],
    [['status', url], 2, /only flags/],
    [['status', `--db=${url}`], 2, /--db/],
    [['status', '--yes'], 2, /no --yes/],
    [['status', '--database-url', url], 1, /cannot connect.*ECONNREFUSED/],
    [['status', '--database-url', `postgres://ada:1#hunter2@${host}/app`], 2, /percent-encoded/],
    [['export', '--table=a', '--table=b'], 2, /one --table/],
    [['stauts'], 2, /one of init/],
    [['purge', '--older-than=90'], 2, /such as 90d/],
    [['export', '--format=xml'], 2, /one of csv/],
    [['export', '--from=03/04/2026'], 1, /ambiguous/],
  ]) {
    const result = await threadline(cwd, args)
    t.match([result.code, result.stderr], [code, message])
    t.match(result.stderr, /^threadline: (?!.*hunter2).*\n$/)
  }
  t.match(await threadline(cwd, ['purge', '--help']), { code: 0, stdout: /--older-than/ })
  t.match(await threadline(cwd, ['--version']), { code: 0, stdout: /^\d+\.\d+\.\d+\n$/ })
})

t.test('export takes the pages’ filters', needsServer, async (t) => {
  const { db, url, exec } = await openServer(t)
  await exec(TICKETS)
  const trail = createTrail({ db, tables: { tickets: {} } })
  await trail.install()
  const cwd = t.testdir()
  await exec(`insert into tickets values (1, 'a'), (2, 'b')`)
  await trail.transaction({ ...user('ada'), meta: { org: 'x' } }, (tx) =>
    tx.query(`update tickets set title = 'c' where id = 1`),
  )
  const run = (...args) => threadline(cwd, ['export', '--table=Tickets', ...args], { DATABASE_URL: url })
  const count = async (...args) => (await run(...args)).stdout.split('\n').length - 1
  t.equal(
    await count('--changed', 'Title', '--actor-type', 'User', '--hasMeta=org', '--from=today', '--tz=Asia/Tokyo'),
    1,
  )
  t.equal(await count('--value.title', 'a', '--value', 'id=1'), 2)
  t.match(await run('--changed=titel'), { code: 0, stderr: /Did you mean title/ })
  t.match(await run('--from=2027', '--to=2026'), { code: 1, stderr: /later than/ })
})
