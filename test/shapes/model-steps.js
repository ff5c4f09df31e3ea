import assert from 'node:assert/strict'
import { storedText } from '../helpers/database.js'
import { checkReads, pick } from './model-reads.js'
import { revertSome } from './model-revert.js'
import { isNumber, same } from './model-state.js'

const NAMES = ['a', 'b', 'c', 'd', 'e', 'k0']
const RULES = ['mask', 'exclude', 'digest', 'search', undefined, undefined, undefined]
const literal = (value) => (value === null ? 'null' : `'${value}'`)
const freeName = ({ present }, n) =>
  pick(
    [...NAMES, 'f', 'g'].filter((name) => !present.some((column) => column.name === name)),
    n,
  )
const whereKey = ({ key }, parts) => key.map(({ name }, i) => `${name} = ${literal(parts[i])}`).join(' and ')
const someKey = (model, n) => {
  const row = pick([...model.rows.values()], n)
  return row ? model.key.map(({ id }) => row[id]) : pick(model.keys.values, n)
}
const isFree = (model, parts) => !model.rows.has(model.identify(parts))

/** docs/schema-tools.md, "One case is missed". */
const isMissedCase = (columns) =>
  columns.some(
    (one) =>
      one.isRetyped &&
      one.type === one.shaped?.type &&
      one.name !== one.shaped.name &&
      columns.some((other) => other !== one && other.isRetyped),
  )

/** docs/schema-tools.md, "A name that was given and taken back". */
const isRenamedBack = ([column, { name }]) => name !== undefined && name === column.shaped?.name

/** Makes a migration unless it would lead to one of those cases. `edits` pairs columns with what changes in them. */
async function migrate({ model, run }, clauses, edits) {
  const edited = new Map(edits)
  if (edits.some(isRenamedBack)) return false
  if (isMissedCase(model.present.map((column) => ({ ...column, ...edited.get(column) })))) return false
  await run(clauses.map((clause) => `alter table ${model.table} ${clause}`).join('; '))
  for (const [column, edit] of edits) Object.assign(column, edit).names.push(column.name)
  return true
}

/** An install stores the table's shape, and so does a baseline. */
function noteShape({ present }) {
  for (const column of present)
    Object.assign(column, { shaped: { name: column.name, type: column.type }, isRetyped: false })
}

export async function install({ model, trail, log }, rules = new Map()) {
  const hadSecrets = model.columns.some(({ rule }) => rule === 'mask' || rule === 'exclude')
  const policy = {}
  for (const column of model.columns) {
    column.rule = column.isDropped ? undefined : rules.has(column) ? rules.get(column) : column.rule
    if (column.isDropped) continue
    const { name, rule } = column
    if (rule) (policy[rule] ??= []).push(name)
    if (hadSecrets && rule !== 'mask' && rule !== 'exclude') (policy.clear ??= []).push(name)
    column.installedNames.push(name)
  }
  model.rules = new Map(model.plain.map(({ name, rule }) => [name, rule]))
  noteShape(model)
  log(`install ${JSON.stringify(policy)}`)
  await trail.install({ tables: { [model.table]: policy } })
}

async function insert({ model, run }, a, b) {
  const keys = new Map([a, b, a + b].map((n) => pick(model.keys.values, n)).map((key) => [model.identify(key), key]))
  const rows = [...keys.values()]
    .filter((key) => isFree(model, key))
    .map((key, i) => [...key, ...model.plain.map((column) => ((b + i + column.id) % 7 ? model.fresh(column) : null))])
  if (rows.length > 0) await run(`insert into ${model.table} values ${rows.map((row) => `(${row.map(literal)})`)}`)
}

async function update({ model, run }, a, b, c) {
  const columns = new Set([pick(model.plain, b), pick(model.plain, c % 2 ? b : c)])
  const sets = [...columns].map((column) => `${column.name} = ${literal(c % 9 ? model.fresh(column) : null)}`)
  await run(`update ${model.table} set ${sets} where ${whereKey(model, someKey(model, a))}`)
}

async function move({ model, run }, a, b) {
  const [from, to] = [someKey(model, a), pick(model.keys.values, b)]
  if (!isFree(model, to) && model.identify(from) !== model.identify(to)) return
  const sets = model.key.map(({ name }, i) => `${name} = ${literal(to[i])}`)
  await run(`update ${model.table} set ${sets} where ${whereKey(model, from)}`)
}

const remove = ({ model, run }, a) => run(`delete from ${model.table} where ${whereKey(model, someKey(model, a))}`)
const truncate = ({ model, run }) => run(`truncate ${model.table}`)
const vacuum = ({ model, run }) => run(`vacuum full ${model.table}`)

function rename(world, a, b) {
  const [column, name] = [pick(world.model.present, a), freeName(world.model, b)]
  return migrate(world, [`rename ${column.name} to ${name}`], [[column, { name }]])
}

function swap(world, a, b) {
  const one = pick(world.model.present, a)
  const other = pick(
    world.model.present.filter((column) => column !== one),
    b,
  )
  return migrate(
    world,
    [`rename ${one.name} to x`, `rename ${other.name} to ${one.name}`, `rename x to ${other.name}`],
    [
      [one, { name: other.name }],
      [other, { name: one.name }],
    ],
  )
}

/** Drops a column, adds one, or both, in which case the new one takes the name. */
async function replace(world, a, b, c) {
  const { model } = world
  const [old, type] = [pick(model.plain, a), pick(['text', 'int'], b)]
  const drops = model.plain.length > 3 || (c % 3 > 0 && model.plain.length > 1)
  if (drops) await migrate(world, [`drop ${old.name}`], [[old, { isDropped: true }]])
  if (old.isDropped && c % 3 === 1) return
  const name = old.isDropped ? old.name : freeName(model, c)
  if (await migrate(world, [`add ${name} ${type}`], [])) model.addColumn(name, type)
}

async function retype(world, a, b, c) {
  const { model } = world
  const column = pick(
    model.present.filter((one) => model.plain.includes(one) || /int/.test(one.type)),
    a,
  )
  const { name, type: was } = column
  const isKey = model.key.includes(column)
  const others = isKey ? ['int', 'bigint'] : isNumber(was) ? ['int', 'bigint', 'numeric', 'text'] : ['text', 'varchar']
  const type = pick([was, ...others], b)
  const [using, to] = isNumber(was) ? [`${name} + 1`, (value) => value + 1] : [`${name} || 'r'`, (value) => `${value}r`]
  const clause = `alter ${name} type ${type}${c % 2 ? ` using ${using}` : ''}`
  if (!(await migrate(world, [clause], [[column, { type, isRetyped: true }]])) || c % 2 === 0) return
  column.conversions.push({ step: model.step, to })
  // The trail cannot link a row to the key that it had before.
  if (isKey) model.lives.clear()
}

const reinstall = (world) => install(world)
const setPolicy = (world, a, b) =>
  install(world, new Map(world.model.plain.map((column, i) => [column, pick(RULES, i === a % 3 ? b : 4 + a)])))

async function baseline({ model, trail, log }) {
  noteShape(model)
  log('baseline')
  await trail.baseline(model.table)
}

async function purge({ model, trail, log }, a) {
  model.purged = Math.max(model.purged, a % model.step)
  log(`purge up to step ${model.purged}`)
  await trail.purge({ before: model.moments[model.purged].at })
}

/** Erases a column from the rows that had a key, from those that held a value, or from all. */
async function erase(world, a, b, c) {
  const { model, trail, log, count } = world
  const name = pick(model.knownNames(pick(model.plain, b)), c)
  // A key that is erased names no row any more.
  if (model.key.some(({ names }) => names.includes(name))) return
  const [parts, by] = [someKey(model, a), pick(model.plain, a)]
  const value = model.rows.get(model.identify(parts))?.[by.id]
  const isByValue = c % 3 === 1 && value != null && !model.key.some(({ names }) => names.includes(by.name))
  const [target, picks] = isByValue
    ? [{ values: { [by.name]: value } }, (row) => same(row[by.id], value)]
    : c % 3 === 0
      ? [{}, () => true]
      : [
          { key: Object.fromEntries(model.key.map(({ name }, i) => [name, parts[i]])) },
          (row) => model.keyOf(row) === model.identify(parts),
        ]
  const shows = ({ step, erasable }) => {
    const { rule, mayBeMasked } = model.moments[step].layout[by.id] ?? {}
    return !isByValue || ((!rule || rule === 'search') && !mayBeMasked && !erasable.has(by.id))
  }
  const picked = model.kept.filter((one) => shows(one) && [one.before, one.after].some((row) => row && picks(row)))
  const lives = new Set(picked.map(({ life }) => life))
  log(`erase ${name} ${JSON.stringify(target)}`)
  await trail.erase({ table: model.table, columns: [name], ...target }, { reason: 'asked' })

  const isKeyRewritten = model.key.some(({ conversions }) => conversions.length > 0)
  for (const column of model.columns.filter(({ names }) => names.includes(name))) {
    column.isErased = true
    for (const { life, erasable } of model.changes) if (isKeyRewritten || life.rows.some(picks)) erasable.add(column.id)
  }
  const ids = model.columns.filter((column) => model.knownNames(column).includes(name)).map(({ id }) => id)
  const valuesOf = (some) => some.flatMap(({ rows }) => rows.flatMap((row) => ids.flatMap((id) => row[id] ?? [])))
  const others = [...model.everyLife].filter((life) => !lives.has(life))
  const spared = new Set(valuesOf(others).map(String))
  const words = new Set((await storedText(world)).match(/\w+/g))
  for (const gone of new Set(valuesOf([...lives]).map(String))) {
    if (!spared.has(gone)) assert.ok(!words.has(gone), `${gone} was erased, and is still stored`)
    count('erased values', !spared.has(gone))
  }
}

/** Each step as often as it is to be drawn. A step takes the world and three random numbers. */
export const STEPS = [
  [insert, 6],
  [update, 8],
  [move, 2],
  [remove, 3],
  [truncate, 1],
  [rename, 3],
  [swap, 2],
  [replace, 2],
  [retype, 3],
  [vacuum, 1],
  [reinstall, 2],
  [setPolicy, 2],
  [baseline, 2],
  [purge, 1],
  [erase, 2],
  [revertSome, 6],
  [checkReads, 2],
].flatMap(([step, weight]) => Array(weight).fill(step))
