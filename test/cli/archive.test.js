import { execFile } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { BIN, threadline } from '../helpers/command.js'
import { needs, openTrail, slow } from '../helpers/database.js'
import { unguarded } from '../helpers/ledger.js'
import { parquetFiles, parquetRows } from '../helpers/parquet.js'
import { healthCodes } from '../helpers/upkeep.js'

const run = promisify(execFile)

t.test('upkeep remembers its archive, and verify and erase know of it', slow, async (t) => {
  const { db, url, exec, rows } = await openTrail(t, { server: true })
  const folder = mkdtempSync(join(tmpdir(), 'threadline-archive-'))
  t.teardown(() => rmSync(folder, { recursive: true, force: true }))
  const config = join(folder, 'threadline.config.json')
  writeFileSync(config, JSON.stringify({ retention: { keep: '1d' }, tables: { tickets: {} } }))
  const trail = createTrail({ db, config })
  await trail.install()
  const command = (...args) => threadline(folder, args, { DATABASE_URL: url })
  const addDue = async (id) => {
    await exec(`insert into tickets values (${id}, 'Printer')`)
    await exec(
      unguarded(
        `update changes set at = at - '2 days'::interval; update transactions set at = at - '2 days'::interval where action is null`,
      ),
    )
    await trail.install()
  }
  const left = async () => (await trail.timeline()).items.length
  const erase = () => trail.erase({ table: 'tickets', key: { id: 9 } }, { reason: 'asked' })
  await addDue(1)
  t.notOk('archiveNotReached' in (await erase()))
  for (const archive of ['', 's3://key:secret@bucket', true])
    await t.rejects(trail.upkeep({ archive }), {
      code: 'FST_THREADLINE_INVALID_OPTIONS',
      message: /^(?!.*secret).*a folder's path/,
    })

  const failed = await trail.upkeep({ archive: () => Promise.reject(new Error('hunter2')) })
  t.match(
    failed.jobs.find(({ name }) => name === 'archive'),
    { outcome: 'failed', detail: /^Expected the archive to take changes/ },
  )
  t.notMatch(JSON.stringify(await rows('select * from threadline.jobs')), 'hunter2')
  await trail.upkeep()
  t.equal(await left(), 1)
  t.ok((await healthCodes(trail)).includes('archive-missing'))

  t.equal((await command('upkeep', '--archive', 'old')).code, 0)
  t.equal(await left(), 0)
  t.same(await healthCodes(trail), [])
  t.match(await command('verify', '--archive', 'old'), { code: 0, stdout: /2 files archived\. No problems/ })
  const [name] = parquetFiles(folder).keys()
  writeFileSync(join(folder, name), 'other')
  t.match(await command('verify', '--archive', 'old'), { code: 1, stdout: /problem \(archive_altered\)/ })
  t.match((await command('erase', '--table', 'tickets', '--key', 'id=1')).stdout, /Left: whatever the archive holds/)

  await addDue(2)
  await trail.upkeep({ archive: false })
  await trail.upkeep()
  t.equal(await left(), 0)
  t.equal(parquetFiles(folder).size, 2)
  const { items } = await trail.transactions({ actionPrefix: 'threadline.retention.archive' })
  t.match(items, [{ action: { name: /-off$/ } }, { action: { name: /-on$/ } }])
  t.equal((await erase()).archiveNotReached, true, 'its files are still there')
})

t.test('the command writes Parquet to a pipe, and not to a terminal', needs('script'), async (t) => {
  const { url, exec, trail } = await openTrail(t, { server: true })
  await exec(`insert into tickets values (1, 'Zoë')`)
  const options = { env: { DATABASE_URL: url, PATH: process.env.PATH } }
  const args = [BIN, 'export', '--format', 'parquet']
  const { stdout } = await run(process.execPath, args, { ...options, encoding: 'buffer' })
  t.match(await parquetRows(stdout), [{ after: /Zoë/ }])
  const line = [process.execPath, ...args].map((word) => `'${word}'`).join(' ')
  await t.rejects(run('script', ['-qec', line, '/dev/null'], options), { stdout: /^(?!.*PAR1).*got a terminal/s })
  t.equal((await trail.transactions({ action: 'threadline.export' })).items.length, 1)
})
