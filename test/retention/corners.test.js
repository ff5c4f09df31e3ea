import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { loadLayout } from '../../lib/retention/segments/layout.js'
import { createRole, needsServer, slow, user } from '../helpers/database.js'
import { rotate, segments } from './helpers.js'
import { openRules, TABLES } from './rules.js'

/** A trail whose first segment is closed, and holds what `write` wrote two days ago. */
async function openClosed(t, write, options) {
  const d = await openRules(t, options)
  await d.install({ keep: '1y' })
  await write(d)
  await d.age('2 days')
  await rotate(d.trail)
  return d
}
const insert = (d) => d.exec('insert into orders values (1)')

t.test('a connection goes on writing when the trail is put in segments', needsServer, async (t) => {
  const d = await openRules(t, { server: true })
  const writer = await d.db.connect()
  await writer.query('insert into orders values (1)')
  await rotate(d.trail)
  await t.resolves(writer.query('insert into orders values (2)'))
  writer.release()
  t.equal((await d.changes()).length, 2)
})

t.test('a new segment has no right that was revoked from the trail', needsServer, async (t) => {
  let role
  const d = await openClosed(
    t,
    async (d) => {
      role = await createRole(t, d.url)
      await d.exec(`alter default privileges grant all on tables to ${role.name};
        grant select on threadline.changes to ${role.name}`)
      await insert(d)
    },
    { server: true },
  )
  t.same(
    await d.rows(`select distinct privilege_type as right from pg_class, aclexplode(relacl)
      where relnamespace = 'threadline'::regnamespace and grantee = '${role.name}'::regrole`),
    [{ right: 'SELECT' }],
  )
})

t.test('a purge that would have to wait is not begun, so a longer rule stops it', needsServer, async (t) => {
  const d = await openClosed(t, insert, { server: true })
  await d.install({ keep: '1d' }, TABLES, { confirm: true })
  const dump = await d.db.connect()
  await dump.query('begin; lock table threadline.changes in access share mode')
  const { jobs } = await d.trail.upkeep()
  await dump.query('commit')
  dump.release()
  t.match(
    jobs.find(({ name }) => name === 'retention'),
    { outcome: 'unfinished' },
  )
  await d.install({ keep: '1y' })
  await d.trail.upkeep()
  t.same(await d.reasons('threadline.purge'), [])
  t.equal((await d.changes()).length, 1)
})

t.test('a read that began before a segment was dropped still learns the layout', needsServer, async (t) => {
  const d = await openClosed(t, insert, { server: true })
  await d.exec('insert into orders values (2)')
  await rotate(d.trail)
  const reader = await d.db.connect()
  await reader.query('begin isolation level repeatable read; select 1')
  await d.trail.purge({ before: new Date() })
  const rows = async (sql) => (await reader.query(sql())).rows
  await t.resolves(loadLayout({ s: 'threadline', rows }))
  await reader.query('commit')
  reader.release()
  t.notOk((await segments(d)).includes(1))
})

t.test('a write under the name of a lasting record loses its change, and not its record', slow, async (t) => {
  const action = 'threadline.schema.migrated'
  const d = await openClosed(t, (d) =>
    d.trail.transaction(user(1), (tx) => tx.query('insert into orders values (1)'), { action }),
  )
  await d.install({ keep: '1d' }, TABLES, { confirm: true })
  await d.seal()
  t.match(await d.trail.upkeep(), { ok: true })
  t.same(await d.changes(), [])
  t.equal((await d.trail.transactions({ action })).items.length, 1)
  await d.seal()
  t.same(await d.faults(), [])
})

t.test("a purge's own record begins no segment", slow, async (t) => {
  const d = await openClosed(t, insert)
  await d.install({ keep: '1d', segment: '1s' }, TABLES, { confirm: true })
  await rotate(d.trail)
  await d.trail.upkeep()
  t.equal((await d.reasons('threadline.purge')).length, 1)
  const before = await segments(d)
  await sleep(1100)
  await d.trail.upkeep()
  t.same(await segments(d), before)
})
