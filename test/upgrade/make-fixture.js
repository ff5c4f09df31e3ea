// Stores a small trail with a released version, and keeps its dump, its answers and the SQL that its servers send.
//   node --import=tsx test/upgrade/make-fixture.js <a built checkout of that version> <the folder to write>
import { execFileSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import pg from 'pg'
import { startPostgres } from '../servers/postgres.js'
import { program } from '../servers/process.js'
import { answersOf, TABLES } from './answers.js'

const [checkout, folder] = process.argv.slice(2)
const { createTrail } = await import(pathToFileURL(resolve(checkout, 'dist/plugins/postgres.js')))
const cluster = await startPostgres()
const db = new pg.Pool({ connectionString: cluster.url }).on('error', () => {})
const trail = createTrail({ db, tables: { ...TABLES, notes: {} } })
const by = (id, n) => ({
  actor: { type: 'user', id },
  requestId: `r${n}`,
  correlationId: `c${n % 2}`,
  meta: { org: id === 'ada' ? 'acme' : 'zenith' },
})
const write = (id, n, sql, action) => trail.transaction(by(id, n), (tx) => tx.query(sql), { action })

await db.query(`create table tickets (id int primary key, title text, status text, price numeric);
  create table users (gone int, id int primary key, name text, password text, email text, seen int, settings jsonb);
  alter table users drop gone;
  create table lines (ticket int, code text, primary key (ticket, code));
  create table notes (id int primary key, body text);
  create table events (id int primary key) partition by range (id);
  create table early partition of events for values from (0) to (10);
  create table late partition of events default`)
await trail.install()
await db.query('insert into tickets values (99)')
await trail.purge({ before: new Date(Date.now() + 1000) })
await write('ada', 1, `insert into tickets values (1, 'Zoë', 'open', 12345678901234567890.10), (2, '=1+1', 'open', 1)`)
await write(
  'bob',
  2,
  `insert into users values (1, 'Bob', 'SECRET', 'SECRET', 0, '{"a": [1]}'); insert into notes values (1)`,
)
await write(
  'ada',
  3,
  `update tickets set status = 'closed' where id = 1; select pg_sleep(0.15); insert into lines values (1, 'a,"b')`,
  'ticket.closed',
)
await write('bob', 4, `update tickets set id = 20 where id = 2; update users set email = 'SECRET2', seen = 1`)
await db.query('insert into events values (1), (11); truncate early; truncate lines')
await trail.recordAction(by('ada', 5), { name: 'login.denied', status: 'error', reason: 'locked' })
await trail.disable('notes')
await write('ada', 7, `update tickets set title = 'b' where id = 20; delete from tickets where id = 1`)

const to = new Date(Date.now() + 1).toISOString()
const answers = await answersOf(trail, to)
const dump = execFileSync(program('pg_dump'), ['--inserts', '--no-owner', cluster.url], { encoding: 'utf8' })

const sent = []
const recorded = new pg.Pool({ connectionString: cluster.url })
  .on('error', () => {})
  .on('connect', (client) => {
    const query = client.query.bind(client)
    client.query = (text, values) => (sent.push({ text, values }), query(text, values))
  })
const server = createTrail({ db: recorded })
await server.transaction(by('old', 8), (tx) => tx.query(`update tickets set price = price + 1`), { action: 'raise' })
const writes = sent.splice(0)
await server.transactions({ actor: { type: 'user', id: 'old' } })

writeFileSync(
  join(folder, 'dump.sql'),
  dump
    .replace(/^(--( (Name|Data for|Dumped|PostgreSQL).*)?|\\(un)?restrict.*|)\n/gm, (line) =>
      line === '\n' ? line : '',
    )
    .replace(/\n{3,}/g, '\n\n'),
)
const lines = Object.entries({ to, writes, reads: sent, ...answers }).map(
  ([key, value]) => `${JSON.stringify(key)}: ${JSON.stringify(value)}`,
)
writeFileSync(join(folder, 'answers.json'), `{\n${lines.join(',\n')}\n}\n`)
await Promise.all([db.end(), recorded.end()])
await cluster.stop()
