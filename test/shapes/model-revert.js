import assert from 'node:assert/strict'
import { isExcluded, same } from './model-state.js'

const show = JSON.stringify

/** For each key that the changes bear on, the rows that undoing them may leave there. Undefined stands for no row. */
function targetsOf(model, changes) {
  const [vacated, filled] = [new Set(), new Map()]
  for (const life of new Set(changes.map((change) => change.life))) {
    const own = changes.filter((change) => change.life === life)
    const before = model.converted(own[0].before, own[0].step)
    const after = model.converted(own.at(-1).after, own.at(-1).step)
    if (after) vacated.add(model.keyOf(after))
    if (!before) continue
    const live = model.rows.get(model.keyOf(after))
    const cells = model.present.map(({ id }) => {
      // The trail does not know that an excluded column changed.
      const isUnseen = changes.some(({ step }) => isExcluded(model.moments[step].layout[id]))
      const isUndone = !live || !same(before[id], after[id])
      if (isUnseen) return [id, [before[id], (live ?? model.rows.get(model.keyOf(before)))?.[id]]]
      return [id, [isUndone ? before[id] : live[id]]]
    })
    const key = model.keyOf(before)
    filled.set(key, [...(filled.get(key) ?? []), { cells, live, after }])
  }
  return { vacated, filled }
}

/** Reverts one step that wrote, or all since it, and holds the table against the undoing of the model's changes. */
export async function revertSome({ model, revert, read, log, count }, a, b, c) {
  const steps = [...new Set(model.kept.map(({ step }) => step))].reverse()
  if (steps.length === 0) return
  const first = steps[(a % 4 ? a % 3 : a) % steps.length]
  const [last, skipConflicts] = [b % 2 ? first : model.step - 1, c % 2 === 0]
  log(`revert steps ${first} to ${last}${skipConflicts ? ', skipping conflicts' : ''}`)
  const filter = { table: model.table, from: model.moments[first - 1].at, to: model.moments[last].at }
  const { applied, conflicts } = await revert(filter, { skipConflicts })
  log(`  applied: ${applied}, conflicts: ${conflicts.map(({ code }) => code)}`)
  count('reverts', applied)

  const rows = new Map((await read()).map((row) => model.byId(row)).map((row) => [model.keyOf(row), row]))
  if (!applied) assert.deepEqual(rows, model.rows, 'a revert that was not applied wrote')
  if (conflicts.length > 0 && !skipConflicts) return assert.equal(applied, false)

  const changes = model.changes.filter(({ step, op }) => step >= first && step <= last && op !== 'truncate')
  const { vacated, filled } = targetsOf(model, changes)
  for (const key of new Set([...rows.keys(), ...model.rows.keys(), ...filled.keys()])) {
    const [was, row] = [model.rows.get(key), rows.get(key)]
    const isLeft = show(was) === show(row)
    const isUndone = filled.get(key)?.some(({ cells, live, after }) => {
      // A later edit is a conflict, and is never written over.
      const keepsEdits = ([id]) => !live || same(live[id], after[id]) || same(live[id], row[id])
      // A row that already has its old key is as it was, whatever has become of its other columns.
      const fits = ([id, values]) => values.some((value) => same(value, row[id])) || (isLeft && isUnchanged(id))
      const isUnchanged = (id) =>
        after && changes.every((one) => one.op !== 'update' || same(one.before[id], one.after[id]))
      return row && cells.every((cell) => fits(cell) && keepsEdits(cell))
    })
    const isRight = filled.has(key) ? isUndone : vacated.has(key) ? !row : isLeft
    const isSkipped = conflicts.length > 0 && (isLeft || (vacated.has(key) && !row))
    assert.ok(isRight || isSkipped, `the revert took ${key} from ${show(was)} to ${show(row)}`)
  }
}
