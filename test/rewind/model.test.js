import fc from 'fast-check'
import t from 'tap'
import { slow, user } from '../helpers/database.js'
import { collect, openRewind } from '../helpers/rewind.js'

const SEED = Number(process.env.SEED ?? 13)
const TABLES = ['teams', 'members', 'tags']
const ddl = `create table teams (id int primary key, name text unique, parent int references teams on delete set null on update cascade);
  create table members (id int primary key, team int references teams on delete cascade on update cascade, score numeric, doc jsonb);
  create table tags (member int references members on delete cascade on update cascade, tag text, primary key (member, tag));
  insert into teams values (1, 'n1', null), (2, 'n2', 1); insert into members values (1, 1, 1.0, null), (2, 2, 2, 'null'); insert into tags values (1, 't1')`

const STATEMENTS = [
  (a, b) => `insert into teams values (${a}, 'n${b}', (select id from teams where id = ${b}))`,
  (a, b) => `insert into members select ${a}, id, ${b}.50, '{"b": ${b}}' from teams where id = ${b}`,
  (a, b) => `insert into tags select id, 't${b}' from members where id <= ${a}`,
  (a, b) => `update teams set name = 'n${b}' where id = ${a}`,
  (a, b) => `update teams set id = ${b} where id = ${a}`,
  (a, b) => `update teams set parent = ${b} where id = ${a}`,
  (a, b) => `update members set id = ${b} where id = ${a}`,
  (a, b) => `update members set team = ${b}, score = score + 1 where id >= ${a}`,
  (a, b) => `update members set doc = ${b % 2 ? `'null'` : 'null'} where id = ${a}`,
  (a) => `delete from teams where id = ${a}`,
  (a) => `delete from members where id = ${a}`,
]
const small = fc.integer({ min: 1, max: 5 })
const history = fc.array(
  fc.array(fc.tuple(fc.nat(STATEMENTS.length - 1), small, small), { minLength: 2, maxLength: 7 }),
  { minLength: 8, maxLength: 8 },
)

for (const [run, transactions] of fc
  .sample(history, { seed: SEED, numRuns: Number(process.env.RUNS ?? 8), unbiased: true })
  .entries()) {
  const name = `rowsAsOf gives each commit, and a revert goes back to it (seed ${SEED}, run ${run})`
  t.test(name, run === 0 ? {} : slow, async (t) => {
    const { trail, rows, now, copy, revert } = await openRewind(t, {
      ddl,
      tables: { teams: {}, members: {}, tags: {} },
    })
    for (const table of TABLES) await trail.baseline(table)
    const sorted = (list) => list.map((row) => JSON.stringify(row)).sort()
    const commits = []
    for (const statements of [[], ...transactions]) {
      await trail.transaction(user('mallory'), async (tx) => {
        for (const [kind, a, b] of statements) {
          await tx.query(
            `do $$ begin ${STATEMENTS[kind](a, b)}; exception when integrity_constraint_violation then end $$`,
          )
        }
      })
      const json = []
      for (const table of TABLES)
        json.push(sorted((await rows(`select to_json(r) from ${table} r`)).map((row) => row.to_json)))
      commits.push({ at: await now(), json, text: await copy(...TABLES) })
    }

    // Each revert also undoes the reverts before it.
    for (const index of [6, 5, 2, 7, 0, 8]) {
      t.same((await revert({ from: commits[index].at })).conflicts, [])
      t.same(await copy(...TABLES), commits[index].text, `back to commit ${index}`)
    }
    for (const { at, json } of commits) {
      const found = []
      for (const table of TABLES) found.push(sorted((await collect(trail.rowsAsOf(table, at))).map(({ row }) => row)))
      t.same(found, json)
    }
  })
}
