import t from 'tap'
import { user } from '../helpers/database.js'
import { openLedger } from '../helpers/ledger.js'

const ddl = 'create table people (email text primary key, city text); create table other (id int primary key)'
const tables = { people: { search: ['city'] }, other: {} }
const SAMPLES = `select tablename, attname, concat(most_common_vals, histogram_bounds) as samples from pg_stats
  where schemaname = 'threadline' and num_nonnulls(most_common_vals, histogram_bounds) > 0`

async function openSampled(t) {
  const database = await openLedger(t, { ddl, tables })
  const { trail, exec, rows, seal } = database
  await exec(`insert into people values ('bob@example.com', 'Oslo'), ('cy@example.com', 'Rome')`)
  const context = { ...user('SECRET-id'), remoteIp: '203.0.113.9', requestId: 'r', meta: { login: 'SECRET-id' } }
  for (const sql of [
    `insert into people values ('SECRET@old.example', 'a')`,
    `update people set email = 'SECRET@example.com', city = 'b' where city = 'a'`,
    `update people set city = 'Lima' where city = 'b'`,
  ])
    await trail.transaction(context, (tx) => tx.query(sql))
  await seal()
  const holding = async (text) =>
    (await rows(SAMPLES))
      .filter(({ samples }) => samples.includes(text))
      .map((row) => `${row.tablename}.${row.attname}`)
  return { ...database, holding }
}

/** The search indexes as an earlier release built them. */
const SAMPLE_INDEXES = `do $$ declare r record; begin
  for r in select indexname, indexdef from pg_indexes where indexname like 'search\\_%' loop
    execute format('drop index threadline.%I; %s', r.indexname, r.indexdef);
  end loop;
end $$; analyze`

t.test('an erasure leaves nothing in pg_stats, and the planner keeps its statistics', async (t) => {
  const { trail, exec, rows, holding, faults } = await openSampled(t)
  const [{ hash }] = await rows(`select threadline.search_key('{"v":"Lima"}', 'v')::text as hash`)
  const [{ label }] = await rows(`select max(a)::text as label from threadline.label_sets
    where transaction_id in (select id from threadline.transactions where actor_id = 'SECRET-id')`)
  await exec('analyze')
  t.same(await holding(hash), [], 'a new search index is not sampled')
  await exec(SAMPLE_INDEXES)
  await trail.install()
  const secrets = ['SECRET', '203.0.113.9', hash, label]
  for (const text of secrets) t.notSame(await holding(text), [], `${text} is sampled`)

  await trail.erase(user('SECRET-id'), { reason: 'asked' })
  await trail.erase(
    { table: 'people', key: { email: 'SECRET@example.com' }, columns: ['email', 'city'] },
    { reason: 'asked' },
  )
  for (const text of secrets) t.same(await holding(text), [], `${text} is gone`)
  t.same(await holding('bob@example.com'), ['changes.key'])
  t.same(await faults(), [])
})

t.test('nor does a purge, though ANALYZE passes over an empty table or index', async (t) => {
  const { trail, exec, rows, now, holding, faults, changes } = await openSampled(t)
  await exec(SAMPLE_INDEXES)
  const before = await now()
  await exec('insert into other values (1), (2)')
  await trail.purge({ before })
  t.same(await holding('SECRET'), [])
  t.notMatch((await rows(SAMPLES)).map(({ tablename }) => tablename).join(), /search_/)

  await exec(`insert into people values ('SECRET-1'), ('SECRET-2'); analyze`)
  await trail.purge({ before: '9999-01-01' })
  t.same(await holding('SECRET'), [])
  await exec(`insert into people values ('di@example.com', 'Kyiv')`)
  t.equal((await changes({ table: 'people', values: { city: 'Kyiv' } })).length, 1)
  t.match(await trail.coverage(), [{ problems: { length: 0 } }, { problems: { length: 0 }, limits: { length: 0 } }])
  t.same(await faults(), [])
})
