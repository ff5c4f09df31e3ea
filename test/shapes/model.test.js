import fc from 'fast-check'
import t from 'tap'
import { needsExtension, slow } from '../helpers/database.js'
import { withSealing } from '../helpers/ledger.js'
import { openRewind } from '../helpers/rewind.js'
import { checkReads } from './model-reads.js'
import { DDL, KEYS, Model } from './model-state.js'
import { install, STEPS } from './model-steps.js'

const SEED = Number(process.env.SEED ?? 18)
const RUNS = Number(process.env.RUNS ?? 3)
/** Plays only these runs, as in `SEED=2 RUNS=200 ONLY=53,84`. */
const ONLY = process.env.ONLY?.split(',').map(Number)
/** This many runs share a trail, each with a table of its own. */
const TOGETHER = 6
/** The least share of each kind of answer that must be definite. A trail that always said `unknown` would have none. */
const FLOORS = { asOf: 0.4, rowsAsOf: 0.15, reverts: 0.25, 'filters that match': 0.25 }

const hasCitext = !(await needsExtension('citext')).skip
const kinds = Object.keys(KEYS).filter((kind) => hasCitext || kind !== 'citext')
const number = fc.nat(9999)
const story = fc.array(fc.tuple(fc.nat(STEPS.length - 1), number, number, number), { minLength: 40, maxLength: 40 })
const stories = [...fc.sample(story, { seed: SEED, numRuns: RUNS, unbiased: true }).entries()].filter(
  ([run]) => ONLY?.includes(run) ?? true,
)

const counts = {}
function count(kind, isDefinite) {
  counts[kind] ??= { definite: 0, all: 0 }
  counts[kind].definite += Number(isDefinite)
  counts[kind].all++
}

async function play(database, run, steps, lines) {
  const { exec, rows, now } = database
  const model = new Model(`t${run}`, run, KEYS[kinds[run % kinds.length]])
  const { table } = model
  const log = (line) => lines.push(`${model.step}: ${line}`)
  const read = async () => (await rows(`select to_json(r) as r from ${table} r`)).map(({ r }) => r)
  const world = { ...database, model, count, log, read, run: (sql) => (log(sql), exec(sql)) }
  async function take(step, ...numbers) {
    await step(world, ...numbers)
    const writes = await rows('with w as (delete from witnessed returning *) select op, old, new from w order by n')
    model.record(writes, await read(), await now(), step.name === 'baseline')
  }

  const columns = model.columns.map(({ name, type }) => `${name} ${type}`)
  await world.run(`create table ${table} (${columns}, primary key (${model.key.map(({ name }) => name)}))`)
  await exec(`create trigger w before insert or update or delete on ${table} for each row execute function witness();
    create trigger wt before truncate on ${table} execute function witness()`)
  await take(install)
  for (const [kind, ...numbers] of steps) await take(STEPS[kind], ...numbers)
  await take(checkReads, ...steps[0])
  await take(install)
  await take(checkReads, ...steps[1])
}

for (let start = 0; start < stories.length; start += TOGETHER) {
  t.test(`reads, reverts and erasures agree with a model through migrations (seed ${SEED})`, slow, async (t) => {
    const ddl = `${DDL}; create table other (id int primary key); ${hasCitext ? 'create extension citext' : ''}`
    const database = withSealing(await openRewind(t, { ddl, tables: { other: {} } }))
    for (const [run, steps] of stories.slice(start, start + TOGETHER)) {
      const lines = []
      const error = await play(database, run, steps, lines).catch((error) => error)
      t.notOk(error, `run ${run}${error ? `: ${error.message}` : ''}`, { trace: error?.stack, steps: lines.join('\n') })
      await database.exec('delete from witnessed')
      await database.seal()
    }
    t.same(await database.faults(), [])
  })
}

t.test('enough of the answers are definite', slow, async (t) => {
  t.comment(JSON.stringify(counts))
  for (const [kind, floor] of Object.entries(FLOORS)) t.ok(counts[kind].definite >= floor * counts[kind].all, kind)
})
