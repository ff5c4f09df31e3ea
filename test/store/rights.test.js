import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { createRole, needsServer, openServer, openTrail, poolFor, TICKETS, user } from '../helpers/database.js'
import { docCode } from '../helpers/docs.js'

const DENIED = { code: '42501' }

/** The table `jobs` holds leases, and no record. */
async function* tampering(rows) {
  const columns = await rows(`select table_name, max(column_name::text) filter (where is_identity = 'NO') as name
    from information_schema.columns where table_schema = 'threadline' and table_name <> 'jobs' group by 1`)
  for (const { table_name: table, name } of columns) {
    yield* [
      `update threadline.${table} set ${name} = ${name}`,
      `delete from threadline.${table}`,
      `truncate threadline.${table}`,
    ]
  }
}

t.test('even the owner cannot update, delete or truncate the trail', async (t) => {
  const { rows } = await openTrail(t)
  for await (const sql of tampering(rows)) await t.rejects(rows(sql), { ...DENIED, message: /append-only/ }, sql)
})

t.test(
  'an ordinary owner installs; a role with no rights is captured and can do nothing to the trail',
  needsServer,
  async (t) => {
    const { url, exec, rows } = await openServer(t)
    const [owner, writer] = [await createRole(t, url), await createRole(t, url)]
    await exec(`create schema threadline authorization ${owner.name}; ${TICKETS}; alter table tickets owner to ${owner.name};
    grant all on tickets to ${writer.name}; alter role ${writer.name} set search_path = ''`)
    const trail = createTrail({ db: poolFor(t, owner.url), tables: { tickets: {} } })
    await trail.install()

    const db = poolFor(t, writer.url)
    await db.query('insert into public.tickets values (1); truncate public.tickets')
    t.same(
      (await trail.timeline()).items.map(({ transaction: { actor, dbUser } }) => [actor, dbUser]),
      [
        [null, writer.name],
        [null, writer.name],
      ],
    )
    await t.rejects(db.query('table threadline.changes'), DENIED)
    for await (const sql of tampering(rows)) await t.rejects(db.query(sql), DENIED, sql)
    t.same((await trail.coverage())[0].problems, [])
    t.has(await trail.purge({ before: new Date(Date.now() + 1000) }), { changes: 2 })
  },
)

t.test('with the documented grants, the application works and cannot alter the trail', needsServer, async (t) => {
  const { url, exec, rows } = await openTrail(t, { server: true })
  const role = await createRole(t, url)
  await exec(docCode('docs/operations.md', 'Keep the application out').replaceAll(/\bapp\b/g, role.name))
  const db = poolFor(t, role.url)
  const trail = createTrail({ db })
  await trail.transaction(user('ada'), (tx) => tx.query('insert into tickets values (1)'), { action: 'ticket.opened' })
  await trail.recordAction(user('ada'), 'looked')
  t.match((await trail.history('tickets', { id: 1 })).items, [{ transaction: { ...user('ada'), dbUser: role.name } }])
  t.match(await trail.coverage(), [{ captured: true }])

  for await (const sql of tampering(rows))
    await t.rejects(db.query(`set threadline.maintenance = 'DELETE'; ${sql}`), DENIED, sql)
  for (const sql of [
    'insert into threadline.changes table threadline.changes',
    `select setval('threadline.transaction_ids', 1)`,
    'alter table tickets disable trigger user',
    'set session_replication_role = replica',
    'create temp table t (id int); create trigger t after insert on t for each row execute function threadline.capture(1)',
  ]) {
    await t.rejects(db.query(sql), DENIED, sql)
  }
  await t.rejects(trail.purge({ before: new Date() }), DENIED)
  await t.rejects(trail.disable('tickets'), DENIED)
})

t.test('what another role installs belongs to the trail’s owner', needsServer, async (t) => {
  const { db, url, exec } = await openServer(t)
  const role = await createRole(t, url)
  await exec(
    `create schema threadline authorization ${role.name}; ${TICKETS}; alter table tickets owner to ${role.name}`,
  )
  const owner = createTrail({ db: poolFor(t, role.url), tables: { tickets: {} } })
  await owner.install({ tables: {} })
  await exec('drop table threadline.label_sets; drop function threadline.add_labels')
  await createTrail({ db, tables: { tickets: {} } }).install()
  await exec('alter table tickets add n int')
  await owner.install()
  await owner.transaction(user('ada'), (tx) => tx.query('insert into tickets values (1)'))
  t.equal((await owner.timeline(user('ada'))).items.length, 1)
})
