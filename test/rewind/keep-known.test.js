import { execFileSync } from 'node:child_process'
import { setTimeout as sleep } from 'node:timers/promises'
import { createTrail, verifyProof } from 'fastify-threadline/postgres'
import t from 'tap'
import { needsDump, needsServer, openServer, slow, storedText } from '../helpers/database.js'
import { drain, openLedger, publicKey, unguarded, withSealing } from '../helpers/ledger.js'
import { collect } from '../helpers/rewind.js'
import { healthCodes, startLoop, until } from '../helpers/upkeep.js'
import { program } from '../servers/process.js'
import { loadFixture } from '../upgrade/fixture.js'

const PEOPLE = `create table people (id text primary key, name text, note text);
  insert into people select 'key' || i, 'name' || i, 'note' || i from generate_series(1, 5) i`

const UNSAFE = /may hold an erased key/

function withTools(database) {
  const { trail, now, exec } = database
  /** One round. It raises what the job failed with. */
  async function keep() {
    const { outcome, detail } = (await trail.upkeep()).jobs.find(({ name }) => name === 'baselines')
    if (outcome !== 'done') throw new Error(detail)
  }
  const finished = async () =>
    (await trail.transactions({ action: 'threadline.baseline' })).items.filter(({ action }) =>
      /known whole/.test(action.reason),
    )
  return {
    ...database,
    keep,
    /** The reasons of the baselines that one round finishes. */
    async kept() {
      const before = (await finished()).map(({ id }) => id)
      await keep()
      return (await finished()).flatMap(({ id, action }) => (before.includes(id) ? [] : action.reason))
    },
    erase: (target) => trail.erase({ table: 'people', ...target }, { reason: 'asked' }),
    purge: async () => trail.purge({ before: await now() }),
    erased: async () =>
      (await collect(trail.rowsAsOf('people', await now()))).map((item) =>
        [item.key.id, ...(item.erased ?? [])].join(' '),
      ),
    notes: async () => (await database.rows('select key from threadline.withheld order by 1')).map(({ key }) => key),
    async inGap(sql) {
      await trail.disable('people')
      await exec(sql)
      await trail.install()
    },
  }
}
const open = async (t, ddl = PEOPLE, tables = { people: { baseline: true } }) =>
  withTools(await openLedger(t, { ddl, tables }))

t.test('it takes a baseline of each table that is due, and one that fails holds up no other', slow, async (t) => {
  const { trail, exec, keep, kept, purge, inGap } = await open(
    t,
    `create table bad (id int); insert into bad values (null); ${PEOPLE}; create table empty (id int primary key); create table keyless as select 1 as n`,
    { '*': { baseline: true }, bad: { key: ['id'], baseline: true } },
  )
  await t.rejects(keep(), /"public.bad": a row has null/)
  await exec('update bad set id = 1')
  t.same(await kept(), ['public.bad is known whole, with 1 rows'])
  t.same(await kept(), [])
  await inGap(`update people set name = 'x' where id = 'key1'`)
  t.same(await kept(), ['public.people is known whole, with 5 rows; 1 differed from the trail'])
  await exec('alter table people add n int default 1; alter table bad add n int')
  await trail.install()
  t.same(await kept(), ['public.people is known whole, with 5 rows; 5 differed from the trail'])
  await purge()
  await exec('truncate empty, bad')
  t.same(await kept(), ['public.people is known whole, with 5 rows'])
})

t.test('an erased value stays erased through gaps, renames and purges', async (t) => {
  const database = await open(t)
  const { trail, exec, now, keep, erase, purge, erased, notes, inGap, seal, faults } = database
  await erase({ key: { id: 'key1' }, columns: ['name'] })
  await keep()
  await seal()
  await erase({ values: { name: 'name2' } })
  await inGap('alter table people rename name to called')
  await keep()
  t.same(await erased(), ['key1 called', 'key2 called note', 'key3', 'key4', 'key5'])
  await purge()
  await erase({ values: { note: 'note3' }, columns: ['called'] })
  await erase({ columns: ['note'] })
  await purge()
  await keep()
  t.same(await erased(), ['key1 called note', 'key2 called note', 'key3 called note', 'key4 note', 'key5 note'])
  t.match(await trail.asOf('people', { id: 'key1' }, await now()), {
    row: { called: '[ERASED]' },
    erased: ['called', 'note'],
  })
  t.same(await trail.baseline('people'), { rows: 0, differed: 0 })

  await inGap(`update people set id = 'moved' where id = 'key1'`)
  await keep()
  t.notMatch(await storedText(database), /name[123]|note\d/)
  await exec(`update people set id = 'recorded' where id = 'key2'; delete from people where id = 'key3'`)
  await purge()
  t.same(await notes(), ['', 'moved', 'recorded'], 'the notes follow their rows')
  await keep()
  t.notMatch(await storedText(database), /name[123]|note\d/)
  await seal()
  t.same(await faults(), [])
  for (const { transaction } of (await drain(trail)).items)
    t.has(verifyProof(await trail.prove(transaction.id), { publicKey }), { transaction })
  await exec(unguarded('alter table withheld alter columns drop not null'))
  t.notSame(await faults(), [], 'verify checks the table of notes')
})

t.test('an erased key is never recorded again, unless a person asks', slow, async (t) => {
  const database = await open(t)
  const { trail, exec, keep, erase, purge, erased, notes, inGap } = database
  await keep()
  await exec(`delete from people where id = 'key1'`)
  await erase({ key: { id: 'key1' }, columns: ['id', 'name'] })
  await purge()
  await keep()
  t.equal((await erased()).length, 4, 'a row that is gone is no obstacle')

  await erase({ key: { id: 'key2' }, columns: ['name'] })
  await erase({ key: { id: 'key2' }, columns: ['id'] })
  await inGap('select')
  await t.rejects(keep(), /left out 1 row .*threadline baseline/)
  await inGap(`delete from people where id = 'key2'`)
  await keep()
  t.same([await erased(), await notes()], [['key3', 'key4', 'key5'], []])

  await erase({ key: { id: 'key3' }, columns: ['name'] })
  await purge()
  await erase({ key: { id: 'key3' }, columns: ['id'] })
  await erase({ values: { name: 'name3' } })
  await t.rejects(keep(), UNSAFE)
  t.notMatch(await storedText(database), /key[123]/)
  await trail.baseline('people')
  await keep()
  t.same(await notes(), [])
})

t.test('the erasures of an earlier release count too', slow, async (t) => {
  const { openOld, tables } = await loadFixture('format-8')
  const database = withTools({ ...(await openOld(t)), now: async () => '9999-01-01' })
  const { trail, exec, keep, purge } = database
  await trail.install({ tables: { ...tables, contacts: { ...tables.contacts, baseline: true } } })
  await exec(`update contacts set name = 'forgotten and left' where id = 2`)
  await purge()
  await keep()
  t.match(await trail.asOf('contacts', { id: 2 }, '9999-01-01'), { erased: ['name'] })
  t.notMatch(await storedText(database), /forgotten and left/)
})

t.test(
  'without the policy, an erasure leaves the table alone and a purge takes the keys of its notes',
  slow,
  async (t) => {
    const database = await open(t, PEOPLE, { people: {} })
    const { trail, keep, erase, purge, erased } = database
    await erase({ values: { name: 'name1' } })
    t.notMatch(await storedText(database), /key1/)
    await trail.baseline('people')
    await erase({ key: { id: 'key2' }, columns: ['name'] })
    await purge()
    t.notMatch(await storedText(database), /key\d/)
    await trail.install({ tables: { people: { baseline: true } } })
    await t.rejects(keep(), UNSAFE)
    t.notMatch(await storedText(database), /name2/)
    await trail.baseline('people')
    t.equal((await erased()).length, 5)
  },
)

const MIGRATIONS = {
  'a retype': [`alter table people alter name type varchar(50) using name || ''`, true],
  'a new name for the table': ['alter table people rename to folk', true, 'folk'],
  'a copy that takes its place': [
    'create table copy (like people including all); insert into copy table people; drop table people; alter table copy rename to people',
    true,
  ],
  'new keys': [`alter table people alter id type varchar(50) using id || 'x'`],
  'another primary key': ['alter table people drop constraint people_pkey, add primary key (note)'],
}
for (const [name, [sql, isKept, table = 'people']] of Object.entries(MIGRATIONS)) {
  t.test(`an erased value stays erased after ${name}`, slow, async (t) => {
    const database = await open(t)
    const { trail, exec, now, keep, erase, purge, seal, faults } = database
    await keep()
    await erase({ key: { id: 'key1' }, columns: ['name'] })
    await exec(sql)
    await trail.install({ tables: { [table]: { baseline: true } } })
    for (let round = 0; round < 2; round++) {
      await keep().catch((error) => t.match([isKept, error.message], [undefined, UNSAFE]))
      if (isKept) t.equal((await collect(trail.rowsAsOf(table, await now()))).length, 5)
      t.notMatch(await storedText(database), /name1/)
      await seal()
      await purge()
    }
    t.same(await faults(), [])
  })
}

t.test('an erased value stays erased after a restore, and if the notes are lost', needsDump, async (t) => {
  const source = await open(t)
  await source.keep()
  await source.erase({ key: { id: 'key1' }, columns: ['name'] })
  await source.purge()
  const copy = await openServer(t)
  execFileSync(program('psql'), ['-Xq', '-v', 'ON_ERROR_STOP=1', copy.url], {
    input: execFileSync(program('pg_dump'), [source.url]),
  })
  const trail = createTrail({ db: copy.db, tables: { people: { baseline: true } } })
  const database = withTools(withSealing({ ...copy, trail, now: source.now }))
  const { exec, keep, kept, erased, purge, seal, faults } = database
  await trail.install()
  await keep()
  t.same(await erased(), ['key1 name', 'key2', 'key3', 'key4', 'key5'])
  t.same([await kept(), await trail.baseline('people', { dryRun: true })], [[], { rows: 0, differed: 0 }])
  await seal()
  t.same(await faults(), [])

  const loseNotes = () => exec('drop table threadline.withheld').then(() => trail.install())
  await loseNotes()
  await database.inGap('select')
  await keep()
  await purge()
  await keep()
  t.equal((await erased())[0], 'key1 name', 'they are made again from the erasures')
  await purge()
  await loseNotes()
  await t.rejects(keep(), UNSAFE)
  t.notMatch(await storedText(database), /name1/)
})

t.test('an erasure finds a row with no record by a column that has just been renamed', slow, async (t) => {
  const database = await open(t)
  await database.exec('alter table people rename name to called')
  await database.erase({ values: { name: 'name1' } })
  await database.erase({ values: { called: 'name2' } })
  await database.keep()
  t.same((await storedText(database)).match(/name\d/g), ['name3', 'name4', 'name5'])
})

t.test('an erasure beside a baseline leaves nothing', needsServer, async (t) => {
  const database = await open(
    t,
    `${PEOPLE}; insert into people select 'more' || i, 'secret' || i % 4 from generate_series(1, 3000) i`,
  )
  const { keep, erase } = database
  await Promise.all([
    keep(),
    ...[0, 1, 2].map((n) => sleep(n * 150).then(() => erase({ values: { name: `secret${n}` } }))),
  ])
  t.same([...new Set((await storedText(database)).match(/secret\d/g))], ['secret3'])
})

t.test('a daily scan that fails stays in health until the table is known', needsServer, async (t) => {
  const { trail, db, keep, erase, purge } = await open(t)
  await keep()
  await erase({ key: { id: 'key1' }, columns: ['id'] })
  await purge()
  await db.query('update threadline.jobs set daily_at = null')
  const { app } = await startLoop(t, db)
  await until(async () =>
    (await trail.health()).problems.some(({ message }) => /public.people after a purge/.test(message)),
  )
  await trail.baseline('people')
  await until(async () => !(await healthCodes(trail)).includes('job-unfinished'))
  await app.close()
})
