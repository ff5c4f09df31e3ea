import { readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { threadline } from '../helpers/command.js'
import { brief, needsServer, slow, user } from '../helpers/database.js'
import { docCode } from '../helpers/docs.js'
import { healthCodes, outcomes, startLoop, until } from '../helpers/upkeep.js'
import { segments } from './helpers.js'
import { openRules, TABLES } from './rules.js'

const left = async (d) => (await d.changes()).map(brief)
const purges = async (d) => (await d.reasons('threadline.purge')).length

t.test('a round purges by each part of the stored rule, and an idle one records nothing', async (t) => {
  const d = await openRules(t)
  const { retention, tables } = JSON.parse(docCode('docs/retention.md', 'Example'))
  await d.install(retention, tables)
  for (const [id, age] of [
    [1, '640 days'],
    [2, '80 days'],
    [3, '19 days'],
    [4, '1 day'],
  ]) {
    await d.exec(`insert into carts values (${id}); insert into orders values (${id})`)
    await d.trail.recordAction(user(1), { name: 'viewed', reason: String(id) })
    await d.age(age)
  }
  await d.seal()

  const other = createTrail({ db: d.db, retention: { keep: '1s' } })
  t.match(await other.upkeep(), { ok: true })
  t.same(await left(d), ['insert orders 2', 'insert orders 3', 'insert carts 4', 'insert orders 4'])
  t.same(await d.reasons('viewed'), ['3', '4'])
  t.equal((await d.reasons('threadline.retention.changed')).length, 1)
  t.equal(await purges(d), 3)
  t.ok((await segments(d)).length > 0)

  const stored = () => d.rows('select id::text from threadline.transactions order by 1')
  const before = await stored()
  await d.trail.upkeep()
  t.same(await stored(), before)
  await d.seal()
  t.same(await d.faults(), [])
})

t.test('a loop waits until a purge is worth its record, and a round by hand does not', slow, async (t) => {
  const d = await openRules(t)
  await d.install({}, { carts: { keep: '24h' }, orders: { keep: '12h' } })
  await d.exec('insert into carts values (1); insert into orders values (1)')
  await d.age('24 h 30 min')
  const { app } = await startLoop(t, d.db)
  await until(async () => (await left(d)).length < 2)
  await sleep(200)
  await app.close()
  t.same(await left(d), ['insert carts 1'])
  await d.trail.upkeep()
  t.same(await left(d), [])
})

t.test('a loop takes up a new rule, and rotates and drops segments of a second', needsServer, async (t) => {
  const d = await openRules(t)
  await startLoop(t, d.db)
  await d.install({ keep: '2s' })
  let id = 0
  await until(async () => {
    await d.exec(`insert into carts values (${++id})`)
    const numbers = await segments(d)
    return numbers.at(-1) > 2 && !numbers.includes(1)
  })
  t.equal((await left(d)).at(-1), `insert carts ${id}`)
  t.notOk((await left(d)).includes('insert carts 1'))
})

t.test('nothing is purged that an archive or a longer rule still needs', slow, async (t) => {
  const d = await openRules(t)
  const folder = t.testdir({ file: '' })
  await d.install({ keep: '1d' })
  await d.exec('insert into carts values (1)')
  await d.age('2 days')

  const round = await d.trail.upkeep({ archive: join(folder, 'file') })
  t.match(
    round.jobs.find(({ name }) => name === 'archive'),
    { outcome: 'failed', detail: /could not be written/ },
  )
  t.match(outcomes(await d.trail.upkeep()), { retention: 'unfinished' })
  t.ok((await healthCodes(d.trail)).includes('archive-missing'))
  async function lengthen(_, stream) {
    await stream.toArray()
    await d.install({ keep: '1y' })
  }
  t.ok((await d.trail.upkeep({ archive: lengthen })).ok)
  t.same([await left(d), await purges(d)], [['insert carts 1'], 0])

  await d.install({ keep: '1d' }, TABLES, { confirm: true })
  t.ok((await d.trail.upkeep({ archive: false })).ok)
  t.same([await left(d), await healthCodes(d.trail)], [[], []])
})

t.test('a loop with no archive does not keep one that has it waiting', needsServer, async (t) => {
  const d = await openRules(t)
  const archive = t.testdir()
  const plain = await startLoop(t, d.db)
  await until(async () => (await d.rows("select from threadline.jobs where name = 'retention'")).length > 0)
  const archiving = await startLoop(t, d.db, { upkeep: { interval: 20, archive } })
  await until(async () => (await d.reasons('threadline.retention.archive-on')).length > 0)
  await d.install({ keep: '1s' })
  await d.exec('insert into carts values (1)')
  await until(async () => (await left(d)).length === 0)
  t.ok(readdirSync(archive).includes('changes'))
  t.same(await healthCodes(d.trail), [])
  await archiving.app.close()
  await until(async () => (await healthCodes(d.trail)).includes('archive-missing'))
  await plain.app.close()
})

t.test('what keeps a trail from segments is a problem, unless it is a publication', slow, async (t) => {
  const d = await openRules(t)
  await d.install({ keep: '1d' })
  await d.exec('insert into carts values (1); create view audit as select id from threadline.changes')
  await d.age('2 days')
  t.has(outcomes(await d.trail.upkeep()), { segments: 'unfinished', retention: 'done' })
  t.match((await d.trail.health()).problems, [{ code: 'job-unfinished', message: /because of view audit/ }])
  t.same(await left(d), [])
  await d.exec('drop view audit; create publication everything for all tables')
  t.ok((await d.trail.upkeep()).ok)
  t.has(await d.trail.health(), { ok: true, figures: { retention: { published: true, segments: 0 } } })
})

t.test('the command confirms, shows and applies a rule', slow, async (t) => {
  const d = await openRules(t, { server: true })
  const cwd = t.testdir()
  writeFileSync(join(cwd, 'threadline.config.json'), JSON.stringify({ retention: { keep: '1 day' }, tables: TABLES }))
  const run = (...args) => threadline(cwd, args, { DATABASE_URL: d.url })
  await d.exec('insert into carts values (1)')
  await d.age('2 days')
  t.match(await run('install'), { code: 1, stderr: /would purge 1 change at once.*--yes/ })
  await t.rejects(d.exec((await run('sql')).stdout), { code: 'TL006' })
  t.match(await run('install', '--yes'), { code: 0 })
  t.match(await run('upkeep', '--archive', 'false'), { code: 2, stderr: /--no-archive/ })
  t.match(await run('upkeep', '--archive', 'old'), { code: 0, stdout: /done +archive/ })
  t.same([await left(d), readdirSync(join(cwd, 'old')).includes('changes')], [[], true])
  t.match(await run('upkeep', '--no-archive'), { code: 0 })
  t.match(await run('status'), { code: 0, stdout: /^Retention: keep 1d, segments of 60min\.$/m })
})
