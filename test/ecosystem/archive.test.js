import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { DuckDBInstance } from '@duckdb/node-api'
import threadline from 'fastify-threadline'
import threadlinePostgres, { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { verifyArchive } from '../../lib/retention/archive/verify.js'
import { TRAIL_PARTS } from '../../lib/trail.js'
import { openTrail, user } from '../helpers/database.js'
import { docCode, pages } from '../helpers/docs.js'
import { unguarded } from '../helpers/ledger.js'
import { until } from '../helpers/upkeep.js'
import { startSeaweedFs } from '../servers/seaweedfs.js'
import { newApp, recipe } from './helpers.js'

/** A trail whose changes are from March, and due. */
async function openOldTrail(t) {
  const database = await openTrail(t)
  const { db, exec } = database
  const folder = mkdtempSync(join(tmpdir(), 'threadline-archive-'))
  t.teardown(() => rmSync(folder, { recursive: true, force: true }))
  const config = join(folder, 'threadline.config.json')
  writeFileSync(config, JSON.stringify({ retention: { keep: '1d' }, tables: { tickets: {} } }))
  const trail = createTrail({ db, config })
  await trail.install()
  await exec(`insert into tickets select i, 'Ticket ' || i, 'open' from generate_series(1, 3000) i`)
  await trail.transaction(user('ann'), (tx) => tx.query(`update tickets set status = 'closed' where id = 7`))
  await trail.transaction(user('bo'), (tx) => tx.query(`update tickets set title = 'Zoë' where id = 8`))
  await trail.recordAction(user('bo'), { name: 'seen', details: { tab: 'labs' } })
  const march = `at = '2026-03-04 15:30:00.000001Z'::timestamptz + (id - (select min(id) from changes)) * interval '1 microsecond'`
  await exec(
    unguarded(
      `update changes set ${march}; update transactions set ${march} where coalesce(action, '') !~ '^threadline'`,
    ),
  )
  await trail.install()
  return { ...database, trail, folder, config }
}

async function openDuckDb(t) {
  const instance = await DuckDBInstance.create(':memory:', { autoinstall_known_extensions: 'false' })
  const connection = await instance.connect()
  t.teardown(() => connection.closeSync())
  return async (sql) => (await connection.runAndReadAll(sql)).getRowObjectsJson()
}

async function answersTheQuery(t, query, folder) {
  const sql = docCode('docs/archive.md', 'With DuckDB').replace('/var/lib/audit-archive', folder)
  t.same(await query(`select * exclude ("at"), epoch_us("at") as micros from (${sql})`), [
    {
      actor_id: 'ann',
      ticket: '7',
      was: 'open',
      became: 'closed',
      micros: String(Date.UTC(2026, 2, 4, 15, 30) * 1000 + 3001),
    },
  ])
  t.same(await query(`select count(*) as n, count(distinct id) as ids from '${folder}/changes/*/*.parquet'`), [
    { n: '3002', ids: '3002' },
  ])
}

const TYPES = {
  int64: 'BIGINT',
  timestamp: 'TIMESTAMP WITH TIME ZONE',
  string: 'VARCHAR',
  JSON: 'VARCHAR',
  'list of strings': 'VARCHAR[]',
}

function documentedColumns(heading) {
  const [table] = pages().get('docs/archive.md').split(`### ${heading}\n`)[1].split('\n#')
  return [...table.matchAll(/^\| (`.*?`) \| (.*?) \|/gm)].flatMap(([, names, type]) =>
    names.split(', ').map((name) => `${name.slice(1, -1)} ${TYPES[type]}`),
  )
}

t.test('DuckDB reads a folder in place, and finds the columns that the docs list', async (t) => {
  const { trail, folder } = await openOldTrail(t)
  const { jobs } = await trail.upkeep({ archive: folder })
  t.same(
    jobs.filter(({ outcome }) => outcome !== 'done'),
    [],
  )
  t.same((await trail.timeline()).items, [])
  const query = await openDuckDb(t)
  await answersTheQuery(t, query, folder)
  t.same(
    await query(
      `select action_details ->> 'tab' as tab from '${folder}/transactions/*/*.parquet' where action = 'seen'`,
    ),
    [{ tab: 'labs' }],
  )
  for (const kind of ['changes', 'transactions']) {
    const found = await query(`describe from read_parquet('${folder}/${kind}/*/*.parquet', hive_partitioning = false)`)
    t.same(
      found.map(({ column_name, column_type }) => `${column_name} ${column_type}`).sort(),
      [...documentedColumns(`Of ${kind}`), ...documentedColumns('Of both')].sort(),
    )
  }
})

t.test('the recipe for an object store works on SeaweedFS', { timeout: 180_000 }, async (t) => {
  const [{ db, trail, folder, config }, { url, stop, ...keys }] = await Promise.all([openOldTrail(t), startSeaweedFs()])
  const app = newApp(t)
  t.teardown(stop)
  const given = { app, db, config, endpoint: `${url}/audit`, region: 'us-east-1', ...keys }
  await app.register(threadline)
  const { bucket } = await recipe('archive', 'An object store', { ...given, threadlinePostgres }, ['bucket'])
  await bucket.createBucket()
  await app.ready()
  await until(async () => (await trail.transactions({ to: '2026-03-31' })).items.length === 0)
  await app.close()

  for (const { Key: name } of await bucket.listObjects()) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), Buffer.from(await bucket.getObjectArrayBuffer(name)))
  }
  await answersTheQuery(t, await openDuckDb(t), folder)
  t.same(await verifyArchive(trail[TRAIL_PARTS].store, folder), { files: 2, problems: [], unchecked: [] })
})
