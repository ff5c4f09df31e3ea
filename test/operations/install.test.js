import { execFileSync } from 'node:child_process'
import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import {
  createRole,
  needs,
  needsServer,
  openServer,
  openTrail,
  poolFor,
  problems,
  TICKETS,
  timeline,
} from '../helpers/database.js'
import { docCode } from '../helpers/docs.js'
import { failure } from '../helpers/ledger.js'
import { program } from '../servers/process.js'

const tables = { tickets: {} }
const CLOSED = `select proname from pg_proc where pronamespace = 'threadline'::regnamespace
  and not has_function_privilege('public', oid, 'execute') order by 1`

t.test(
  'after a restore with no grants, install closes the functions that write',
  needs('pg_dump', 'pg_restore'),
  async (t) => {
    const ddl = `${TICKETS}; create table unlisted (id int primary key)`
    const source = await openTrail(t, { ddl, tables: { ...tables, unlisted: {} } })
    const copy = await openServer(t)
    const input = execFileSync(program('pg_dump'), ['-Fc', source.url])
    execFileSync(program('pg_restore'), ['--no-owner', '--no-acl', '-d', copy.url], { input })
    await createTrail({ db: copy.db, tables }).install()
    const closed = await copy.rows(CLOSED)
    t.same(closed, await source.rows(CLOSED))
    t.match(closed.map(({ proname }) => proname).join(), /capture,capture_1,capture_2,capture_truncate,.*record_action/)
  },
)

t.test('after the trail’s tables are dropped, connections that had used them work again', needsServer, async (t) => {
  const { url, exec, rows } = await openServer(t)
  await exec(TICKETS)
  const trails = [1, 2].map(() => createTrail({ db: poolFor(t, url, { max: 1 }), tables }))
  let id = 0
  async function useAll() {
    for (const trail of trails) {
      await trail.install()
      await exec(`alter table tickets add c${++id} int`)
      await trail.transaction({}, (tx) => tx.query(`insert into tickets values (${id})`))
      await trail.disable('tickets')
      await trail.install()
      await trail.baseline('tickets')
      t.same(await problems(trail), [])
    }
  }
  await useAll()
  const all = await rows(`select 'threadline.' || tablename as name from pg_tables where schemaname = 'threadline'`)
  for (const names of [all.map(({ name }) => name), 'threadline.tables']) {
    await exec(`drop table ${names} cascade`)
    await useAll()
    t.equal((await timeline(trails[0])).at(-1), `insert tickets ${id}`)
  }
})

t.test('a role that may not install is told of install: false', needsServer, async (t) => {
  const { db, url, exec } = await openServer(t)
  await exec(TICKETS)
  const role = await createRole(t, url)
  const refused = failure('NOT_PERMITTED', /may not install.*install: false/)
  const trail = createTrail({ db: poolFor(t, role.url), tables })
  await t.rejects(trail.install(), refused, 'with no trail')
  await createTrail({ db, tables }).install()
  await t.rejects(trail.install(), refused, 'with no grants')
  await exec(docCode('docs/operations.md', 'Keep the application out').replaceAll(/\bapp\b/g, role.name))
  await t.rejects(trail.install(), refused, 'with the documented grants')
  const readOnly = poolFor(t, url, { options: '-c default_transaction_read_only=on' })
  await t.rejects(createTrail({ db: readOnly, tables }).install(), refused, 'on a read-only connection')
})
