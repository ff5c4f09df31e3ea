import assert from 'node:assert/strict'
import { collect } from '../helpers/rewind.js'
import { isExcluded, same } from './model-state.js'

export const pick = (list, n) => list[n % list.length]
const show = JSON.stringify
const ALL = { limit: 10_000 }

/** Whether a stored cell is the value, or what the policy or an erasure may have put in its place. */
function isCellOf(stored, value, { rule, mayBeMasked, ruleOfName, isRenamed }, isErasable) {
  if (stored === '[ERASED]') return isErasable
  if (stored === '[REDACTED]') return rule === 'mask' || mayBeMasked
  if (rule === 'exclude') return stored === undefined
  if (stored === undefined) return ruleOfName === 'exclude'
  if (ruleOfName === 'digest' && /^sha256:/.test(stored)) return true
  if (value === null) return stored === null
  // A digest is no redaction, and goes by name until the next install.
  if (rule === 'digest' && (!isRenamed || /^sha256:/.test(stored))) return /^sha256:/.test(stored)
  return rule !== 'mask' && same(stored, value)
}

/** Whether a stored row is `row` in a layout. A column that `row` lacks has been dropped, so any value will do. */
function isRowOf(stored, row, layout, isErasable) {
  if (!stored || !row) return !stored && !row
  const columns = Object.entries(layout)
  return (
    Object.keys(stored).every((name) => columns.some(([, column]) => column.name === name)) &&
    Object.keys(row).every((id) => id in layout || row[id] === null) &&
    columns.every(([id, column]) => !(id in row) || isCellOf(stored[column.name], row[id], column, isErasable(+id)))
  )
}

const keyIn = (model, row, layout) => model.identify(model.key.map(({ id }) => row[layout[id].name]))

/** Pairs each change of the model with the trail's, which must be the same. */
async function checkTimeline({ model, changes }) {
  const stored = await changes({ table: model.table })
  assert.equal(stored.length, model.kept.length, 'the count of changes')
  return model.kept.map((change) => {
    const { at, layout } = model.moments[change.step]
    const fits = (one, side) => isRowOf(one[side], change[side], layout, (id) => change.erasable.has(id))
    const place = stored.findIndex(
      (one) => one.at <= at && one.op === change.op && fits(one, 'before') && fits(one, 'after'),
    )
    assert.ok(place >= 0, `step ${change.step} ${show([change.before, change.after])} is not ${show(stored[0])}`)
    return { ...change, layout, stored: stored.splice(place, 1)[0] }
  })
}

/** A read must give the changes that `must` picks, and none but those that `may` picks. */
function checkFound(pairs, items, subject, must, may = must) {
  for (const pair of pairs.filter(({ op }) => op !== 'truncate')) {
    const times = items.filter(({ id }) => id === pair.stored.id).length
    const isRight = times === 0 ? !must(pair) : times === 1 && may(pair)
    assert.ok(isRight, `${subject} gives the ${pair.op} of step ${pair.step} ${times} times`)
  }
}

async function checkFilters({ model, changes, count }, pairs, n) {
  const { table, columns } = model
  for (const name of new Set(columns.flatMap((column) => model.knownNames(column)))) {
    const holder = model.present.filter((column) => column.name === name)
    const must = holder.length > 0 ? holder : columns.filter((column) => model.knownNames(column).includes(name))
    const may = holder.length > 0 ? holder : columns.filter(({ names }) => names.includes(name))
    const check = async (filter, test) => {
      const items = await changes({ table, ...filter })
      const inAny = (some) => (pair) => some.some(({ id }) => id in pair.layout && test(pair, id, pair.layout[id].name))
      checkFound(pairs, items, show(filter), inAny(must), inAny(may))
      count('filters that match', items.length > 0)
    }
    await check({ changed: name }, ({ op, before, after, layout, stored }, id, storedName) => {
      // The model cannot see that only the scale of a key changed.
      const isUnseen = isExcluded(layout[id]) || model.key.includes(columns[id])
      return op === 'update' && (isUnseen ? stored.changed.includes(storedName) : !same(before[id], after[id]))
    })

    // The value comes from any column that has had the name, which is not always one that the name means now.
    const sources = columns.filter(({ names }) => names.includes(name) && !model.key.some((one) => may.includes(one)))
    const held = pairs.flatMap(({ after }) => sources.flatMap(({ id }) => after?.[id] ?? []))
    const value = pick(
      held.filter((one) => /^v?7\d{8}/.test(one) && (/^\d+$/.test(one) || may.every(({ type }) => /^[tv]/.test(type)))),
      n++,
    )
    if (value === undefined) continue
    await check({ values: { [name]: value } }, ({ stored }, _, storedName) =>
      [stored.before, stored.after].some((row) => same(row?.[storedName], value)),
    )
  }
}

/** A row keeps the names that it was stored with, by its last write or by a baseline since. */
function isStateOf(model, step, key, found) {
  const { rows, written } = model.moments[step]
  const layouts = model.moments
    .slice(written.get(key), step + 1)
    .filter(({ isBaseline }, i) => i === 0 || isBaseline)
    .map(({ layout }) => layout)
  return layouts.some((layout) => isRowOf(found, rows.get(key), layout, (id) => model.columns[id].isErased))
}

function checkState(model, step, key, found, subject) {
  const [{ rows }, isRight] = [model.moments[step], isStateOf(model, step, key, found)]
  assert.ok(isRight, `${subject} after step ${step} gives ${show(found)} for ${key}, not ${show(rows.get(key))}`)
}

async function checkTable({ model, trail, count }, step) {
  const { at, rows } = model.moments[step]
  const items = await collect(trail.rowsAsOf(model.table, at)).catch((error) => {
    if (error.code !== 'FST_THREADLINE_TABLE_NOT_KNOWN') throw error
  })
  count('rowsAsOf', items?.every(({ state }) => state === 'present') === true)
  if (!items) return
  const missing = new Set(rows.keys())
  for (const { key, state, row } of items.toSorted((a, b) => a.state.localeCompare(b.state))) {
    const meant = model.moments
      .filter(({ layout }) => model.key.every(({ id }) => layout[id].name in key))
      .map(({ layout }) => keyIn(model, key, layout))
    // Where the key's columns have traded names, only the rest of the row says which names these are.
    const one = meant.find((some) => missing.has(some) && isStateOf(model, step, some, row)) ?? meant[0]
    if (state === 'present') checkState(model, step, one, row, 'rowsAsOf')
    for (const some of state === 'present' ? [one] : meant) missing.delete(some)
  }
  assert.deepEqual([...missing], [], `rowsAsOf after step ${step} leaves out rows`)
}

/** Reads the table in every way, at its latest moment and at two others. */
export async function checkReads(world, a, b, c) {
  const { model, trail, count } = world
  const pairs = await checkTimeline(world)
  await checkFilters(world, pairs, a)
  const steps = new Set([model.step - 1, b % model.step, c % model.step])
  for (const parts of model.keys.values) {
    const [key, given] = [model.identify(parts), Object.fromEntries(model.key.map(({ name }, i) => [name, parts[i]]))]
    const { items } = await trail.history(model.table, given, ALL)
    checkFound(pairs, items, `history ${key}`, (pair) => [pair.before, pair.after].some((r) => model.keyOf(r) === key))
    for (const step of steps) {
      const { state, row } = await trail.asOf(model.table, given, model.moments[step].at)
      if (state !== 'unknown') checkState(model, step, key, row, 'asOf')
      if (model.moments[step].rows.has(key)) count('asOf', state !== 'unknown')
    }
  }
  for (const step of steps) await checkTable(world, step)
}
