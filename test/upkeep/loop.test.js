import { withContext } from 'fastify-threadline'
import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { openDatabase, openTrail, slow, storedText, TICKETS, user } from '../helpers/database.js'
import { failure, key, publicKey } from '../helpers/ledger.js'
import { awaitRebuild, beforeIndexes, healthCodes, outcomes, startLoop, until } from '../helpers/upkeep.js'

const filled = { ddl: `${TICKETS}; insert into tickets values (1, 'Printer', 'open')` }
const tables = { tickets: { search: ['status'], baseline: true } }
const baselines = async (trail) => (await trail.transactions({ action: 'threadline.baseline' })).items

t.test('bad options are refused, and a missing trail', async (t) => {
  const { db } = await openDatabase(t)
  for (const [upkeep, message] of [
    ['yes', /upkeep: expected true, false or an object/],
    [{ interval: 0 }, /upkeep.interval: expected a number of milliseconds/],
    [{ intervall: 50 }, /unknown key "intervall"/],
    [{ meter: { getMeter() {} } }, /upkeep.meter.createObservableGauge: expected a function/],
  ])
    await t.rejects(startLoop(t, db, { upkeep }), failure('INVALID_OPTIONS', message))
  const trail = createTrail({ db })
  await t.rejects(trail.upkeep({ follow: true }), failure('INVALID_OPTIONS', /follow/))
  await t.rejects(trail.upkeep({ seal: { key: undefined } }), failure('INVALID_SEAL_KEY'))
  await t.rejects(trail.upkeep(), failure('NOT_INSTALLED'))
})

t.test('a round does every job as nobody, and seals last, if it is asked to', async (t) => {
  const { trail, rows } = await openTrail(t, { ...filled, tables })
  const round = await withContext(user('ada'), () => trail.upkeep())
  t.match(round, { ok: true })
  t.has(outcomes(round), { baselines: 'done', indexes: 'done' })
  t.match(await baselines(trail), [{ actor: null }])
  t.same(await rows('table threadline.ledger'), [])

  await trail.purge({ before: new Date() })
  const kept = []
  await trail.upkeep({ seal: { key, onCheckpoint: async (text) => kept.push(text) } })
  t.has(await trail.verify({ publicKey, checkpoint: kept.at(-1) }), { ok: true, unsealed: 0 })
  t.match(await trail.asOf('tickets', { id: 1 }, new Date(Date.now() + 1000)), { state: 'present' })
})

t.test('a loop does the jobs, and a failing one holds up no other', async (t) => {
  const database = await openTrail(t, { ...filled, tables })
  const { trail: other, db, exec, rows } = database
  const mend = await beforeIndexes(database, `perform 'ann@example.com'::text::int`)
  const { app, trail, lines } = await startLoop(t, db, { seal: { key } })
  await until(async () => (await healthCodes(other)).includes('job-failed'))
  t.match((await other.health()).problems, [{ message: /"indexes" failed.*22P02/ }])
  t.match(lines, [{ level: 50, msg: /search indexes failed/, err: { message: /ann@example.com/ } }])
  t.notMatch(await storedText(database), /ann@example/)
  await until(async () => (await baselines(trail)).length > 0)
  await exec(`insert into tickets values (2)`)
  await until(async () => (await trail.health()).figures.sealing?.waiting === 0)

  await mend()
  await until(async () => (await other.health()).ok)
  t.match(lines.at(-1), { msg: /search indexes works again/ })
  await awaitRebuild(database)

  t.equal(outcomes(await other.upkeep()).baselines, 'skipped', 'another process holds it')
  t.equal(outcomes(await trail.upkeep()).baselines, 'done', 'its own process does not')
  await app.close()
  t.same(await rows('select from threadline.jobs where holder is not null'), [])
})

t.test('a loop scans for purges once a day, across processes', slow, async (t) => {
  const { trail, db, exec, now } = await openTrail(t, { ...filled, tables })
  let runs = 0
  const instrument = { addCallback() {}, removeCallback() {}, record() {} }
  const meter = {
    createObservableGauge: () => instrument,
    createHistogram: () => instrument,
    createCounter: () => ({ add: (n, attributes) => (runs += attributes['threadline.job'] === 'baselines' ? n : 0) }),
  }
  const isKnown = async () => (await trail.asOf('tickets', { id: 1 }, await now())).state === 'present'
  const first = await startLoop(t, db)
  await until(async () => (await baselines(trail)).length > 0 && isKnown())
  await trail.purge({ before: await now() })
  await until(isKnown)
  await until(async () => (await db.query('select from threadline.jobs where daily_at is not null')).rows.length > 0)
  await first.app.close()

  await trail.purge({ before: await now() })
  const second = await startLoop(t, db, { upkeep: { interval: 20, meter } })
  await until(() => runs > 2)
  t.notOk(await isKnown())
  await exec(`update threadline.jobs set daily_at = daily_at - interval '25 h'`)
  await until(isKnown)
  await second.app.close()
})

t.test('a loop that has stopped is missed, and rounds by hand are not', slow, async (t) => {
  const { trail, db, exec, rows } = await openTrail(t)
  const later = () => exec(`update threadline.jobs set until = until - interval '1 h', due = due - interval '1 h'`)
  const jobs = (await trail.upkeep({ seal: true })).jobs.filter(({ name }) => name !== 'seal')
  await later()
  t.same(await healthCodes(trail), [])

  const { app } = await startLoop(t, db, { seal: true })
  await until(async () => (await rows('select from threadline.jobs where due is not null')).length === jobs.length)
  await app.close()
  t.same(await healthCodes(trail), [], 'a restart takes a moment')
  await later()
  t.same(
    await healthCodes(trail),
    jobs.map(() => 'job-stopped'),
  )
  await trail.upkeep({ seal: true })
  await later()
  t.same(await healthCodes(trail), [])
})

t.test('a sealer’s trouble shows in other processes, and a failing callback in a round', slow, async (t) => {
  const { trail, db, exec } = await openTrail(t)
  const own = (await startLoop(t, db, { upkeep: false })).trail
  const onCheckpoint = () => Promise.reject(new Error('https://key:hunter2@bucket is down'))
  const round = await own.upkeep({ seal: { key, onCheckpoint } })
  t.match(round, { ok: false })
  t.match(
    round.jobs.find(({ name }) => name === 'seal'),
    { outcome: 'unfinished', detail: /^onCheckpoint fails/ },
  )
  t.same(await healthCodes(trail), ['job-unfinished'])
  await trail.upkeep({ seal: { key } })
  t.same(await healthCodes(trail), [])

  await own.upkeep({ seal: { key, onCheckpoint } })
  await exec(`update threadline.jobs set until = until - interval '1 h', due = due - interval '1 h'`)
  t.same(await healthCodes(trail), [], 'a sealer that is gone is left to the lag')
})
