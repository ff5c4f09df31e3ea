import { execFileSync } from 'node:child_process'
import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { needs, openTrail, poolFor, problems, TICKETS, user } from '../helpers/database.js'
import { startPostgres } from '../servers/postgres.js'
import { program } from '../servers/process.js'

t.test(
  'after a dump and a restore into a new cluster, history goes on',
  needs('initdb', 'pg_dump', 'psql'),
  async (t) => {
    const tables = { tickets: { mask: ['status'] }, parts: {} }
    // The dropped column makes the restored table number its columns differently.
    const ddl = `${TICKETS.replace('(', '(gone int, ')}; alter table tickets drop gone;
    create table parts (id int primary key) partition by list (id); create table part partition of parts default`
    const old = await openTrail(t, { ddl, tables, server: true })
    await old.trail.transaction(user('ada'), (tx) =>
      tx.query(`insert into tickets values (1, 'a', 'SECRET'); insert into parts values (1)`),
    )
    const dump = (url, ...flags) => execFileSync(program('pg_dump'), [...flags, url], { encoding: 'utf8' })

    const cluster = await startPostgres()
    t.teardown(cluster.stop)
    execFileSync(program('psql'), ['-Xq', '-v', 'ON_ERROR_STOP=1', cluster.url], { input: dump(old.url) })
    const db = poolFor(t, cluster.url)
    const trail = createTrail({ db, tables })
    t.strictSame(await trail.timeline(), await old.trail.timeline(), 'the restore itself records nothing')
    t.same(await problems(trail), [])

    await trail.transaction(user('bob'), (tx) => tx.query(`update tickets set title = 'b'; delete from part`))
    await trail.install()
    await db.query(`update tickets set title = 'c'`)
    const { items } = await trail.history('tickets', { id: 1 })
    t.same(
      items.map(({ after, transaction }) => [after.title, transaction.actor?.id]),
      [
        ['c', undefined],
        ['b', 'bob'],
        ['a', 'ada'],
      ],
    )
    t.equal(new Set(items.map(({ transaction }) => transaction.id)).size, 3)
    t.equal((await trail.history('parts', { id: 1 })).items.length, 2)
    t.notMatch(dump(cluster.url, '--schema=threadline'), /SECRET/)
  },
)
