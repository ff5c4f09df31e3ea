import { deepStrictEqual, doesNotMatch } from 'node:assert'
import fc from 'fast-check'
import t from 'tap'
import { openTrail, slow, storedText } from '../helpers/database.js'

/** Values that are equal by "=" and not identical, as PostgreSQL prints them. From one to the other is a change. */
const TWINS = {
  numeric: ['1.5', '1.50'],
  jsonb: ['{"a": [1]}', '{"a": [1.0]}'],
  interval: ['1 day', '24:00:00'],
  'numeric[]': ['{1.5}', '{1.50}'],
}
const literals = (texts) => texts.map((text) => `'${text}'`)
const TYPES = {
  int: ['1', '2'],
  text: [`'a'`, `'"\\'`],
  numeric: literals(TWINS.numeric),
  jsonb: [`'null'`, `'{"a": [1]}'`],
  'int[]': [`'{1}'`, `'[3:3]={1}'`],
  timestamptz: [`'2026-01-01 10:00+02'`, `'infinity'`],
  interval: literals(TWINS.interval),
  'numeric[]': literals(TWINS['numeric[]']),
}
const NAMES = ['a', 'b', 'c', 'key', 'moment', 'new']

/** The table as the test knows it. A column is `known` once an install has seen it under its present name. */
class Model {
  table = 't'
  key = { name: 'id', type: 'int' }
  columns = [
    { name: 'a', type: 'text', secret: true },
    { name: 'b', type: 'jsonb' },
  ]
  constructor(type) {
    this.columns.push({ name: 'c', type })
  }
  pick = (n) => this.columns[n % this.columns.length]
  free = (n) => NAMES.filter((name) => !this.columns.some((column) => column.name === name)).at(n % 2 ? 0 : -1)
  value = ({ type, secret }, n) => (secret ? `'SECRET${n % 2}'` : (TYPES[type][n % 3] ?? 'null'))
  policy = () => ({ [this.table]: { mask: this.columns.filter(({ secret }) => secret).map(({ name }) => name) } })
  row = (id, n) => `(${[id, ...this.columns.map((column, i) => this.value(column, n + i))]})`
  installed() {
    this.known = this.columns.filter(({ secret }) => !secret).map(({ name }) => name)
  }
  masks = (column) => column.secret || (this.hadSecret && !this.known.includes(column.name))
  hadSecret = true
}

/** Each gives SQL, or nothing where it does not apply, and keeps the model in step. */
const WRITES = [
  (m, a, b) => `insert into ${m.table} values ${m.row(a % 4, b)} on conflict do nothing`,
  (m, a, b) => `insert into ${m.table} values ${m.row(a % 4, b)}, ${m.row((a + 1) % 4, a)} on conflict do nothing`,
  (m, a, b) => `update ${m.table} set "${m.pick(a).name}" = ${m.value(m.pick(a), b)}`,
  (m, a, b) =>
    `update ${m.table} set ${m.columns.map((c, i) => `"${c.name}" = ${m.value(c, b + i)}`)} where ${m.key.name} = ${a % 4}`,
  (m, a) => `delete from ${m.table} where ${m.key.name} = ${a % 4}`,
]
/** Gives every row one twin and then the other, so that the second write leaves each row equal to what it was. */
const respell = (m, a, b) => {
  const columns = m.columns.filter(({ type }) => type in TWINS)
  if (columns.length === 0) return []
  const { name, type } = columns[a % columns.length]
  return [b, b + 1].map((n) => `update ${m.table} set "${name}" = '${TWINS[type][n % 2]}'`)
}
const rename = (m, column, name) => `alter table ${m.table} rename "${column.name}" to "${(column.name = name)}";`
const CHANGES = [
  (m, a, b) => {
    const column = { name: m.free(a), type: Object.keys(TYPES)[b % Object.keys(TYPES).length] }
    if (column.name) return m.columns.push(column) && `alter table ${m.table} add "${column.name}" ${column.type}`
  },
  (m, a) =>
    m.columns.length > 1 && `alter table ${m.table} drop "${m.columns.splice(a % m.columns.length, 1)[0].name}"`,
  (m, a, b) => m.free(b) && rename(m, m.pick(a), m.free(b)),
  (m, a) => {
    const [x, y] = [m.pick(a), m.pick(a + 1)]
    const [first, second] = [x.name, y.name]
    return x !== y && rename(m, x, 'swap') + rename(m, y, first) + rename(m, x, second)
  },
  (m, a) => `alter table ${m.table} alter "${m.pick(a).name}" type ${(m.pick(a).type = 'text')}`,
  (m) => rename(m, m.key, m.key.name === 'id' ? 'nr' : 'id'),
  (m) => `alter table ${m.table} rename to ${(m.table = m.table === 't' ? 'u' : 't')}`,
]
const step = (weight, options) => ({ weight, arbitrary: fc.tuple(fc.constantFrom(...options), fc.nat(59), fc.nat(59)) })
const plans = fc.array(fc.oneof(step(7, WRITES), step(1, [respell]), step(3, CHANGES), step(1, ['install'])), {
  minLength: 15,
  maxLength: 30,
})

t.test('under random writes and schema changes, the trail holds what a simple model says', slow, async (t) => {
  let compared = 0
  const respelled = new Set()
  const property = fc.asyncProperty(plans, fc.constantFrom(...Object.keys(TWINS)), async (plan, type) => {
    const m = new Model(type)
    m.installed()
    const ddl = `create table t (id int primary key, a text, b jsonb, c ${type})`
    const database = await openTrail(t, { ddl, tables: m.policy(), pool: process.env.TEST_DATABASE_URL && { max: 1 } })
    const { exec, rows, trail } = database
    await exec(`set timezone = 'UTC'`)
    const snapshot = async () => {
      const texts = m.columns.map(({ name }) => `r."${name}"::text`)
      const found = await rows(
        `select ${m.key.name} as id, to_json(r.*) as doc, array[${texts}] as texts from ${m.table} r`,
      )
      for (const { doc } of found) for (const column of m.columns) if (m.masks(column)) doc[column.name] = '[REDACTED]'
      return new Map(found.map((row) => [row.id, row]))
    }

    const expected = []
    const write = async (sql) => {
      const before = await snapshot()
      await exec(sql)
      const after = await snapshot()
      const made = [0, 1, 2, 3].flatMap((id) => {
        const [was, is] = [before.get(id), after.get(id)]
        const changed = was && is ? m.columns.filter((_, i) => was.texts[i] !== is.texts[i]) : []
        if (!was === !is && changed.length === 0) return []
        if (changed.length === 1) {
          const [{ type }, i] = [changed[0], m.columns.indexOf(changed[0])]
          if ([was, is].every(({ texts }) => TWINS[type]?.includes(texts[i]))) respelled.add(type)
        }
        return {
          id: String(id),
          before: was?.doc ?? null,
          after: is?.doc ?? null,
          changed: changed.map(({ name }) => name),
        }
      })
      expected.push(made)
    }
    for (const [action, a, b] of plan) {
      if (action === 'install') {
        await trail.install({ tables: m.policy() })
        m.installed()
        m.hadSecret = m.columns.some(({ secret }) => secret)
      } else if (action === respell) {
        for (const sql of respell(m, a, b)) await write(sql)
      } else if (WRITES.includes(action)) {
        await write(action(m, a, b))
      } else {
        await exec(action(m, a, b) || 'select')
      }
    }

    const recorded = (await database.changes()).map(({ key, before, after, changed }) => ({
      id: Object.values(key)[0],
      before,
      after,
      changed,
    }))
    deepStrictEqual(recorded.length, expected.flat().length)
    compared += recorded.length
    for (const made of expected)
      deepStrictEqual(
        recorded.splice(0, made.length).sort((x, y) => x.id - y.id),
        made,
      )
    doesNotMatch(await storedText(database), /SECRET/)
    if (process.env.TEST_DATABASE_URL) await database.db.end()
  })
  await fc.assert(property, { seed: 20261222, numRuns: Number(process.env.RUNS ?? 25) })
  t.ok(compared > 150, `${compared} changes were compared`)
  t.same(
    [...respelled].sort(),
    Object.keys(TWINS).sort(),
    'for each type, some update changed only a value to its twin',
  )
})
