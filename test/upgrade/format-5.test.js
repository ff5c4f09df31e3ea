import t from 'tap'
import { needsServer, openDatabase, slow } from '../helpers/database.js'
import { checkUpgraded, testUpgrade } from './every-format.js'
import { loadFixture, replay } from './fixture.js'

const fixture = await loadFixture('format-5')
const { openOld } = fixture
const { writes } = fixture.statements

testUpgrade(t, fixture)

t.test('a day later, its old and new entries are read as one, and purged', slow, async (t) => {
  const database = await openOld(t, openDatabase)
  const { trail, exec, rows } = database
  await trail.install()
  await exec(`alter table threadline.migrations disable trigger guard; update threadline.migrations set at = at - interval '2 days';
    alter table threadline.migrations enable always trigger guard; alter function threadline.labels_until immutable`)
  await trail.install()
  await checkUpgraded(t, database, fixture)
  t.notSame(await rows('table threadline.label_sets'), [])
  await trail.purge({ before: '9999-01-01' })
  t.same(await rows(`select from threadline.labels union all select from threadline.label_sets where transaction_id not in (select id from threadline.transactions)`), [])
})

t.test('an upgrade that is killed can be run again', needsServer, async (t) => {
  const database = await openOld(t)
  const blocker = await database.db.connect()
  await blocker.query('begin; lock table tickets')
  const killed = t.rejects(database.trail.install(), { code: '57P01' })
  const kill = `select pg_terminate_backend(pid) from pg_locks where not granted and relation = 'tickets'::regclass
    and database = (select oid from pg_database where datname = current_database())`
  for (let tries = 0; tries < 2000 && (await database.rows(kill)).length === 0; tries++) await database.rows('select pg_sleep(0.01)')
  await killed
  blocker.release(true)
  await replay(database.db, [...writes.slice(0, -1), { text: 'rollback' }])
  await database.trail.install()
  await checkUpgraded(t, database, fixture)
})
