import { isDeepStrictEqual } from 'node:util'
import fc from 'fast-check'
import t from 'tap'
import { slow, storedText } from '../helpers/database.js'
import { openLedger } from '../helpers/ledger.js'
import { collect } from '../helpers/rewind.js'

const SEED = Number(process.env.SEED ?? 19)
const IDS = [1, 2, 3, 4, 5, 6]
const ddl = `create table t (id int primary key, a text, n int, secret text);
  insert into t select i, 'a', i, 'secret' || i from generate_series(1, 4) i`
const tables = { t: { baseline: true, clear: ['secret'] } }
const small = fc.integer({ min: 1, max: 6 })
const history = fc.array(fc.tuple(fc.nat(999), small, small), { minLength: 20, maxLength: 20 })

for (const [run, steps] of fc
  .sample(history, { seed: SEED, numRuns: Number(process.env.RUNS ?? 2), unbiased: true })
  .entries()) {
  t.test(`asOf is right or unknown, and upkeep makes it known (seed ${SEED}, run ${run})`, slow, async (t) => {
    const database = await openLedger(t, { ddl, tables })
    const { trail, exec, rows, now, seal, faults } = database
    const erased = new Set()
    let [column, added] = ['a', 0]
    // A write to an erased row would store its values again.
    const write = (a, b) =>
      erased.has(a)
        ? 'select'
        : [
            `insert into t (id, n) values (${a}, ${b}) on conflict (id) do update set n = t.n + 1`,
            `update t set ${column} = 'v${b}' where id = ${a}`,
            `delete from t where id = ${a}`,
          ][b % 3]
    const inGap = async (sql) => {
      await trail.disable('t')
      await exec(sql)
      await trail.install()
    }
    const operations = {
      write: (a, b) => exec(write(a, b)),
      writes: (a, b) => exec(`${write(a, b)}; ${write(b, a)}`),
      gap: (a, b) => inGap(write(a, b)),
      rename: () => exec(`alter table t rename ${column} to ${(column = `c${++added}`)}`),
      retype: (a) => exec(`alter table t alter n type ${a % 2 ? 'bigint' : 'int'} using n + 1`),
      add: (a) => exec(`alter table t add d${++added} int ${a % 2 ? `default ${a}` : ''}`),
      install: () => trail.install(),
      purge: async () => trail.purge({ before: await now() }),
      async erase(id) {
        if (id > 2) return
        await trail.erase({ table: 't', key: { id }, columns: ['secret'] }, { reason: 'asked' })
        erased.add(id)
      },
      upkeep: () => keep(),
    }
    const live = async () => new Map((await rows('select to_json(t) as r from t')).map(({ r }) => [r.id, r]))
    /** A record keeps the names that it was stored with, and lacks the columns that were added empty. */
    const valuesOf = (row) => Object.values({ ...row, secret: null }).filter((value) => value !== null)
    const isRight = (found, row) =>
      row
        ? found.state === 'present' && isDeepStrictEqual(valuesOf(found.row), valuesOf(row))
        : found.state === 'deleted'
    async function keep() {
      await trail.install()
      t.has(await trail.upkeep(), { ok: true })
      const [table, known] = [await live(), await collect(trail.rowsAsOf('t', await now()))]
      t.ok(
        known.length === table.size && known.every((item) => isRight(item, table.get(Number(item.key.id)))),
        done.join(),
      )
      t.has(await trail.baseline('t', { dryRun: true }), { differed: 0 })
      for (const id of erased) t.notMatch(await storedText(database), `secret${id}`)
    }

    const [names, done, moments, wrong] = [Object.keys(operations), [], [], []]
    async function check({ at, table }) {
      for (const id of IDS) {
        const found = await trail.asOf('t', { id }, at)
        if (found.state !== 'unknown' && !isRight(found, table.get(id)))
          wrong.push({ done: done.join(), at, id, found, row: table.get(id) })
      }
    }
    for (const [kind, a, b] of steps) {
      const name = names[kind % names.length]
      done.push(`${name} ${a} ${b}`)
      await operations[name](a, b)
      moments.push({ at: await now(), table: await live() })
      await check(moments.at(-1))
    }
    await keep()
    for (const moment of moments) await check(moment)
    t.same(wrong, [])
    await seal()
    t.same(await faults(), [])
  })
}
