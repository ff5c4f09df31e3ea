import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, readFileSync } from 'node:fs'
import { get } from 'node:http'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import t from 'tap'
import { BIN, threadline } from '../helpers/command.js'
import { needsServer, openServer, storedText, TICKETS } from '../helpers/database.js'

const ddl = `${TICKETS}; create schema crm; create schema pgboss; create table pgboss.job (id int primary key); create table pgboss.version (n int);
  create table staff (id int primary key, password text, password_changed_at timestamptz, picture bytea);
  create table crm."Account" (id int primary key, "accessToken" text, "tokenCount" int); create table "a.b" (id int primary key, secret text);
  create table reset_tokens (token text primary key); create table visits (path text, "apiKey" text); create table pages (id int primary key, title text, body text);
  create table _prisma_migrations (id text primary key); create table "SequelizeMeta" (name text primary key); create table migrations (id int primary key, species text);
  create table session (sid text primary key, sess json); create table sessions (id int primary key, minutes int);
  create table jobs (id int primary key, customer int); create table mail_jobs (id int primary key, attempts int, run_at date);
  create table events (id int primary key) partition by hash (id); create table events_0 partition of events for values with (modulus 1, remainder 0);
  insert into pages select 1, 'a', string_agg(md5(i::text), '') from generate_series(1, 2000) i`

const request = (url, headers) =>
  new Promise((resolve, reject) =>
    get(url, { headers }, async (reply) =>
      resolve({ status: reply.statusCode, headers: reply.headers, body: await text(reply) }),
    ).on('error', reject),
  )

t.test('init, install and serve lead to working pages, with no secret stored', needsServer, async (t) => {
  const database = await openServer(t)
  const { url, exec } = database
  await exec(ddl)
  const cwd = t.testdir()
  const run = (...args) => threadline(cwd, args, { DATABASE_URL: url })
  t.match(await run('serve'), { code: 1, stderr: /threadline install/ })
  t.match(await run('install'), { code: 1, stderr: /threadline init/ })

  const { stdout } = await run('init')
  for (const said of [
    /captures 10 tables/,
    /staff.password .*secret/,
    /pages.body .*large/,
    /session is left out: .*sessions/,
    /pgboss.\* .*queue/,
    /SequelizeMeta .*migration/,
    /visits has no primary key/,
  ])
    t.match(stdout, said)
  const written = readFileSync(join(cwd, 'threadline.config.json'), 'utf8')
  const { $schema, ...config } = JSON.parse(written)
  t.ok(existsSync(join(cwd, $schema)))
  t.same(config, {
    strict: true,
    tables: {
      '*': {},
      'crm.Account': { mask: ['accessToken'] },
      'public."a.b"': { mask: ['secret'] },
      staff: { mask: ['password'], digest: ['picture'] },
      visits: { mask: ['apiKey'] },
      pages: { digest: ['body'] },
      'pgboss.*': false,
      SequelizeMeta: false,
      _prisma_migrations: false,
      mail_jobs: false,
      reset_tokens: false,
      session: false,
    },
  })
  t.match(await run('init'), { code: 1, stderr: /never overwritten/ })
  t.equal(readFileSync(join(cwd, 'threadline.config.json'), 'utf8'), written)

  t.same(await run('install'), {
    code: 0,
    stdout: 'The trail in schema "threadline" captures 10 tables.\n',
    stderr: '',
  })
  await exec(`insert into staff values (1, 'SECRET'); insert into crm."Account" values (1, 'SECRET'); insert into reset_tokens values ('SECRET');
    insert into visits values ('/', 'SECRET'); insert into session values ('SECRET'); insert into tickets values (1, 'Printer')`)
  t.notMatch(await storedText(database), /SECRET/)
  t.has(await run('status'), { code: 0 })
  await exec('create table later (id int primary key)')
  t.match(await run('status'), { code: 1, stdout: /public.later\n +problem/ })
  t.match(await run('install'), { stdout: /^Started capturing public.later.\nThe trail/ })
  t.has(await run('status'), { code: 0 })

  const server = spawn(process.execPath, [BIN, 'serve'], { cwd, env: { DATABASE_URL: url } })
  t.teardown(() => server.kill())
  const logged = text(server.stderr)
  const link = new URL(String((await once(server.stdout, 'data'))[0]))
  const token = link.searchParams.get('token')
  const opened = await request(link)
  t.has(opened, { status: 303, headers: { location: '/audit/overview' } })
  const cookie = opened.headers['set-cookie'][0].split(';')[0]
  const page = await request(`${link.origin}/audit`, { cookie })
  t.match(page, { status: 200, body: /Printer/ })
  t.match(await request(`${link.origin}/audit/export.csv`, { cookie }), { status: 200, body: /Printer/ })
  for (const [path, headers] of [
    ['/audit'],
    ['/audit/export.csv'],
    ['/audit?token=wrong'],
    ['/audit', { cookie: `${cookie}x` }],
    ['/audit', { cookie, host: 'example.com' }],
    [`/audit${link.search}`, { host: `localhost.example.com:${link.port}` }],
  ]) {
    t.equal((await request(link.origin + path, headers)).status, 403)
  }
  t.match(await run('serve', '--port', link.port), { code: 2, stderr: /in use/ })
  server.kill('SIGINT')
  t.same(await once(server, 'exit'), [0, null])
  t.notOk([page.body, cookie, await logged, await storedText(database)].join().includes(token))
})
