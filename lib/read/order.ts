import { textOf } from './row-json.js'
import { type Step, sameState, stepOf, WINDOW } from './row-steps.js'
import type { Change } from '../store/types.js'

const follows = (earlier: Step, later: Step): boolean => sameState(earlier.to, later.from, [])

/** The order in which each step starts where the one before ended, if they are not in it and there is one. */
function chain(steps: Step[]): Step[] | undefined {
  if (steps.length > WINDOW || steps.slice(1).every((step, i) => follows(steps[i] as Step, step))) return undefined
  const ordered = steps.filter((step) => !steps.some((other) => other !== step && follows(other, step)))
  if (ordered.length !== 1) return undefined
  while (ordered.length < steps.length) {
    const next = steps.find((step) => !ordered.includes(step) && follows(ordered.at(-1) as Step, step))
    if (!next) return undefined
    ordered.push(next)
  }
  return ordered
}

/**
 * One transaction's changes in the order in which they happened. That is the order of their ids, unless another trigger
 * wrote to a row before the row's own change was recorded.
 */
export function inTrueOrder(changes: Change[]): Change[] {
  const rows = new Map<string, number[]>()
  changes.forEach(({ table, key }, place) => {
    const row = key && `${table} ${JSON.stringify(key)}`
    if (row && !rows.get(row)?.push(place)) rows.set(row, [place])
  })
  // A key that a row left may have had several rows, whose steps make no one chain.
  for (const { table, key, before, changed } of changes) {
    const columns = Object.keys(key ?? {})
    if (!before || !columns.some((column) => changed.includes(column))) continue
    rows.delete(
      `${table} ${JSON.stringify(Object.fromEntries(columns.map((column) => [column, textOf(before[column])])))}`,
    )
  }
  const ordered = [...changes]
  for (const places of rows.values()) {
    const steps = places.length > 1 ? chain(places.map((place) => stepOf(changes[place] as Change, false))) : undefined
    for (const [i, { change }] of steps?.entries() ?? []) ordered[places[i] as number] = change
  }
  return ordered
}
