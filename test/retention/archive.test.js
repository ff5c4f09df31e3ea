import { createHash } from 'node:crypto'
import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { createTrail } from 'fastify-threadline/postgres'
import t from 'tap'
import { archiveDue } from '../../lib/retention/archive/archive.js'
import { verifyArchive } from '../../lib/retention/archive/verify.js'
import { purgeByRule } from '../../lib/retention/purge.js'
import { TRAIL_PARTS } from '../../lib/trail.js'
import { createRole, needsServer, openTrail, poolFor, slow, TICKETS, user } from '../helpers/database.js'
import { unguarded } from '../helpers/ledger.js'
import { parquetFiles, parquetRows } from '../helpers/parquet.js'
import { rotate } from './helpers.js'

const ALL = { of: 'all' }
const PACING = { signal: new AbortController().signal, onProgress() {} }
const FAILED = { code: 'FST_THREADLINE_ARCHIVE_FAILED' }
const SCHEMA = {
  ddl: `${TICKETS}; create table carts (id int primary key, item text)`,
  tables: { tickets: {}, carts: {} },
}

const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex')
const byValue = (a, b) => Number(a - b)

async function open(t, options) {
  const database = await openTrail(t, { ...SCHEMA, ...options })
  const { trail, rows } = database
  const { store } = trail[TRAIL_PARTS]
  const folder = mkdtempSync(join(tmpdir(), 'threadline-archive-'))
  t.teardown(() => rmSync(folder, { recursive: true, force: true }))
  const [{ id }] = await rows(`select id from threadline.tables where names[1] = 'public.carts'`)
  const storedIds = async (kind) => (await rows(`select id::text from threadline.${kind}`)).map(({ id }) => BigInt(id))
  const seen = { changes: new Set(), transactions: new Set() }

  /** What upkeep does for one rule. */
  async function retain(archive, scope, before, from = store) {
    for (const kind in seen) for (const id of await storedIds(kind)) seen[kind].add(id)
    const cutoff = await archiveDue(from, archive, scope, before, PACING)
    if (cutoff) await purgeByRule(store, scope, cutoff, PACING)
    return cutoff
  }
  async function archived(kind, files = parquetFiles(folder)) {
    const own = [...files].filter(([name]) => name.startsWith(`${kind}/`))
    return (await Promise.all(own.map(([, bytes]) => parquetRows(bytes)))).flat()
  }
  /** That the files hold what has been purged, each record once, and nothing else. */
  async function holdsPurged(t, files) {
    for (const kind in seen) {
      const left = new Set(await storedIds(kind))
      const purged = [...seen[kind]].filter((id) => !left.has(id)).sort(byValue)
      t.same((await archived(kind, files)).map(({ id }) => id).sort(byValue), purged, kind)
    }
  }
  const recorded = async () =>
    (await trail.transactions({ action: 'threadline.archive' }, { limit: 1000 })).items.flatMap(
      ({ action }) => action.details.files,
    )
  const carts = { of: 'table', tableId: id }
  return { ...database, store, folder, carts, retain, archived, holdsPurged, recorded }
}

/** An object store. */
function bucket() {
  const files = new Map()
  return { files, put: async (name, stream) => void files.set(name, await buffer(stream)) }
}

/** The store of a process that is killed when it would begin one more transaction than `lives`. */
function dying(store, lives) {
  const db = new Proxy(store.db, {
    get: (target, name) =>
      name === 'connect' || name === 'transaction'
        ? (...args) => (lives-- > 0 ? target[name](...args) : Promise.reject(new Error('killed')))
        : target[name],
  })
  return { ...store, db }
}

t.test('the archive gets each record once, by day, just before its purge', async (t) => {
  const { trail, store, exec, rows, now, folder, carts, retain, archived, holdsPurged, recorded } = await open(t)
  await exec(`insert into tickets values (1, 'old')`)
  await exec(
    unguarded(
      `update changes set at = '2026-03-04 23:59:59.999999Z'; update transactions set at = '2026-03-04 23:59Z' where action is null`,
    ),
  )
  await trail.transaction(user('ann'), async (tx) => {
    await tx.query(`insert into tickets values (2, 'mixed')`)
    await tx.query(`insert into carts values (1, 'tea')`)
  })
  await exec(`insert into carts values (2, 'jam')`)
  await trail.recordAction(user('bo'), { name: 'seen', details: { tab: 'labs' } })
  const before = await now()
  await exec(`insert into carts values (3, 'new')`)

  t.equal(await retain(folder, carts, before), before)
  t.same(
    (await archived('changes')).map(({ after }) => JSON.parse(after).item),
    ['tea', 'jam'],
  )
  await holdsPurged(t)
  await retain(folder, { of: 'actions' }, before)
  t.match(await archived('transactions'), { length: 2 })
  t.match(
    (await archived('transactions')).find(({ action }) => action),
    { actor_id: 'bo', action_details: '{"tab":"labs"}' },
  )
  await retain(folder, ALL, before)
  await holdsPurged(t)
  t.equal((await trail.timeline()).items.length, 1)

  const files = parquetFiles(folder)
  t.match([...files.keys()][0], /^changes\/day=2026-03-04\/235959-[0-9a-f]{16}\.parquet$/)
  for (const [name, bytes] of files)
    for (const { at } of await parquetRows(bytes)) t.match(name, `day=${at.slice(0, 10)}/`)
  const expected = await Promise.all(
    [...files].map(async ([name, bytes]) => ({ name, rows: (await parquetRows(bytes)).length, sha256: sha256(bytes) })),
  )
  t.same(
    (await recorded()).sort((a, b) => (a.name < b.name ? -1 : 1)),
    expected,
  )
  t.same(await verifyArchive(store, folder), { files: files.size, problems: [], unchecked: [] })

  await retain(folder, ALL, before)
  t.equal((await recorded()).length, files.size, 'with nothing due, nothing is recorded')
  t.same(await rows('select name from threadline.archive_files'), [], 'and no note is left')

  const [first, second] = files.keys()
  rmSync(join(folder, first))
  writeFileSync(join(folder, second), 'other')
  writeFileSync(join(folder, 'changes/copy.parquet'), 'copy')
  writeFileSync(join(folder, 'changes/.DS_Store'), '')
  await trail.recordAction(
    {},
    { name: 'threadline.archive', details: { number: 9, files: [{ name: second, rows: 1, sha256: sha256('other') }] } },
  )
  await trail.recordAction({}, 'threadline.archive')
  const codes = async () => {
    const { problems, unchecked } = await verifyArchive(store, folder)
    return [...problems, ...unchecked].map(({ code }) => code).sort()
  }
  t.same(await codes(), ['archive_altered', 'archive_extra', 'archive_missing'])
  await trail.purge({ before: await now() })
  t.equal(parquetFiles(folder).size, files.size, 'a purge by hand waits for no archive')
  t.same(await codes(), ['archive_extra', 'archive_record_purged'], 'and takes the record of its files')
  await t.rejects(verifyArchive(store, join(folder, 'none')), { message: /expected a folder/ })
})

t.test('a process that is killed at any step loses and doubles nothing', slow, async (t) => {
  const { trail, store, exec, now, folder, carts, retain, holdsPurged, recorded } = await open(t)
  await trail.seal({})
  let [lives, isKilled, table] = [0, true, 'carts']
  for (; isKilled; lives++) {
    await exec(`insert into tickets values (${lives}); insert into ${table} values (${lives}, 'secret')`)
    await exec(`insert into ${table} values (${100 + lives})`)
    isKilled = await retain(folder, carts, await now(), dying(store, lives)).then(
      () => false,
      (error) => t.equal(error.message, 'killed'),
    )
    if (lives % 4 === 0) await trail.erase({ table, key: { id: lives } }, { reason: 'asked' })
    if (lives % 8 === 3) {
      await exec(`alter table ${table} rename to ${(table = `carts_${lives}`)}`)
      await createTrail({ db: store.db, tables: { tickets: {}, [table]: {} } }).install()
    }
    if (lives === 16) await rotate(trail)
    await exec(`insert into ${table} values (${200 + lives})`)
    // Another rule finds its work. No notes are left then, so that the next try gets one step further.
    const later = await now()
    await retain(folder, ALL, later)
    await archiveDue(store, folder, ALL, later, PACING)
  }
  t.ok(lives > 15, `${lives} steps`)
  await holdsPurged(t)
  t.same(
    (await recorded()).map(({ name, sha256 }) => [name, sha256]).sort(),
    [...parquetFiles(folder)].map(([name, bytes]) => [name, sha256(bytes)]).sort(),
  )
  await trail.seal({})
  t.same((await trail.verify()).problems, [])
})

t.test('nothing is purged until the archive has taken its file', slow, async (t) => {
  const { trail, store, exec, now, folder, retain, archived, holdsPurged, recorded } = await open(t)
  await exec(`insert into tickets values (1, 'hunter2'); insert into tickets select i from generate_series(2, 20) i`)
  const before = await now()
  const { files, put } = bucket()
  const secret = new Error('https://key:hunter2@store')
  writeFileSync(join(folder, 'changes'), '')
  const cases = [
    [join(folder, 'changes', 'below'), /ENOTDIR/],
    [folder, /changes\/day=.* could not be written \(E[A-Z]+\)/],
    [() => Promise.reject(secret), /threw/],
    [() => JSON.parse('hunter2'), /threw/],
    [() => {}, /before it had read the stream/],
    [(_, stream) => void stream.resume(), /before it had read the stream/],
    [(_, stream) => buffer(stream.destroy()).catch(() => {}), /before it had read the stream/],
    [(...args) => put(...args).then(() => Promise.reject(secret)), /threw/],
  ]
  for (const [archive, message] of cases) {
    const error = await retain(archive, ALL, before).catch((error) => error)
    t.match(error, { ...FAILED, message })
    t.notMatch(error.message, new RegExp(`hunter2|${folder}`))
  }
  const stop = new AbortController()
  const hanging = () => new Promise(() => stop.abort())
  t.equal(await archiveDue(store, hanging, ALL, before, { ...PACING, signal: stop.signal }), undefined)
  t.equal((await trail.timeline()).items.length, 20)
  t.same(await recorded(), [])

  const [[name, stale]] = files
  await trail.erase({ table: 'tickets', key: { id: 1 } }, { reason: 'asked' })
  await retain(put, ALL, before)
  await holdsPurged(t, files)
  t.notMatch((await archived('changes', files))[0].after, 'hunter2', 'a repeat has what the trail has now')
  t.match(
    (await recorded()).find((file) => file.name === name),
    { sha256: sha256(files.get(name)), earlier: [sha256(stale)] },
  )
})

t.test('a process that wakes after another has purged cannot replace its file', slow, async (t) => {
  const { store, exec, now, folder, retain, holdsPurged } = await open(t)
  await exec('insert into tickets values (1)')
  let before = await now()
  const { files, put } = bucket()
  const frozen = async (name, stream) => {
    await retain(put, ALL, before)
    await put(name, stream)
  }
  t.equal(await retain(frozen, ALL, before), undefined)
  await holdsPurged(t, files)

  // With a folder, it has a temporary file by then.
  for (const [name, bytes] of files) {
    mkdirSync(join(folder, name, '..'), { recursive: true })
    writeFileSync(join(folder, name), bytes)
  }
  await exec('insert into tickets values (2)')
  before = await now()
  const temporaries = () => readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.tmp'))
  let overtaken
  const db = new Proxy(store.db, {
    get: (target, name) =>
      name === 'connect' || name === 'transaction'
        ? async (...args) => {
            if (temporaries().length > 0) await (overtaken ??= retain(folder, ALL, before).then(temporaries))
            return target[name](...args)
          }
        : target[name],
  })
  t.equal(await retain(folder, ALL, before, { ...store, db }), undefined)
  t.same(await overtaken, [], 'which the other removes')
  await holdsPurged(t)
  t.same((await verifyArchive(store, folder)).problems, [])
})

t.test('two processes at once', needsServer, async (t) => {
  const { store, exec, now, folder, carts, retain, holdsPurged } = await open(t)
  for (let round = 0; round < 4; round++) {
    await exec(`insert into tickets values (${round}); insert into carts values (${round})`)
    await exec(`insert into carts values (${10 + round})`)
    const before = await now()
    await Promise.all([ALL, carts, ALL].map((scope) => archiveDue(store, folder, scope, before, PACING)))
    await retain(folder, ALL, before)
  }
  await holdsPurged(t)
  t.same((await verifyArchive(store, folder)).problems, [])
})

t.test('a transaction that commits late is not purged before it is archived', needsServer, async (t) => {
  const { db, url, store, exec, now, folder, retain, holdsPurged } = await open(t)
  // PostgreSQL does not tell this role when another's transaction began.
  const owner = await createRole(t, url)
  await exec(`grant usage on schema threadline to ${owner.name}; grant all on all tables in schema threadline to ${owner.name};
    grant execute on all functions in schema threadline to ${owner.name};
    alter table threadline.archive_state owner to ${owner.name}; alter table threadline.archive_files owner to ${owner.name}`)
  const blind = { ...store, db: poolFor(t, owner.url) }
  const late = await db.connect()
  t.teardown(() => late.release())

  for (const [id, from] of [blind, store, blind].entries()) {
    await exec(`insert into carts values (${id})`)
    const began = await now()
    await late.query(`begin; insert into tickets values (${id})`)
    const written = await now()
    await exec(`insert into carts values (${10 + id})`)
    const before = await now()
    for (const look of ['first', 'next']) {
      const cutoff = await retain(folder, ALL, before, from)
      if (id === 0) t.equal(cutoff, undefined, `${look} look: it may be of any age`)
      else t.ok(cutoff < written && (from === blind || cutoff >= began), `${look} look: ${cutoff}`)
    }
    await late.query('commit')
    t.equal(await retain(folder, ALL, before, from), before)
    await holdsPurged(t)
  }
})

t.test('a file is read in batches, however large its rows are', slow, async (t) => {
  const { exec, now, folder, retain, holdsPurged } = await open(t)
  await exec(`insert into tickets select i, repeat('x', 1500000) from generate_series(-5, -1) i;
    insert into tickets select generate_series(1, 2100);
    do $$ begin for i in 1..510 loop
      perform set_config('threadline.context', json_build_object('requestId', i::text)::text, true); insert into carts values (i);
    end loop; end $$`)
  await retain(folder, ALL, await now())
  await holdsPurged(t)
})
