import type { Change } from '../store/types.js'
import { spell, spelling } from './row-json.js'

/** One thing that an update changed: a column, or a place inside a JSON value. A side that is undefined had no such place. */
export interface Difference {
  column: string
  path: (string | number)[]
  before: unknown
  after: unknown
}

/** A value with more differences than this has been replaced, not edited. */
const MAX_PATHS = 20

type Place = Omit<Difference, 'column'>

const isContainer = (value: unknown): value is Record<string, unknown> => typeof value === 'object' && value !== null
const same = (a: unknown, b: unknown): boolean => JSON.stringify(a) === JSON.stringify(b)

function* inLists(before: unknown[], after: unknown[], path: Place['path']): Generator<Place> {
  // An item that is added or removed moves those behind it, which have not changed.
  const shorter = Math.min(before.length, after.length)
  let [start, end] = [0, 0]
  while (start < shorter && same(before[start], after[start])) start++
  while (start + end < shorter && same(before.at(-1 - end), after.at(-1 - end))) end++
  const item = (list: unknown[], index: number): unknown => (index < list.length - end ? list[index] : undefined)
  for (let i = start; i < Math.max(before.length, after.length) - end; i++)
    yield* places(item(before, i), item(after, i), [...path, i])
}

function* places(before: unknown, after: unknown, path: Place['path']): Generator<Place> {
  if (Array.isArray(before) && Array.isArray(after)) yield* inLists(before, after, path)
  else if (isContainer(before) && isContainer(after) && !Array.isArray(before) && !Array.isArray(after)) {
    const member = (object: Record<string, unknown>, key: string): unknown =>
      Object.hasOwn(object, key) ? object[key] : undefined
    for (const key of new Set([...Object.keys(before), ...Object.keys(after)]))
      yield* places(member(before, key), member(after, key), [...path, key])
  } else if (!same(before, after)) yield { path, before, after }
}

/** The values are for `spell`. Empty for anything but an update. */
export function differencesOf(change: Change): Difference[] {
  if (!change.before || !change.after) return []
  const [before, after] = [spelling(change.before), spelling(change.after)]
  return change.changed.flatMap((column) => {
    const found: Place[] = []
    for (const place of places(before[column], after[column], [])) if (found.push(place) > MAX_PATHS) break
    const whole = { path: [], before: before[column], after: after[column] }
    return (found.length === 0 || found.length > MAX_PATHS ? [whole] : found).map((place) => ({ column, ...place }))
  })
}

/** Such as `.limits.seats[2]`. */
export const pathText = (path: Difference['path']): string =>
  path
    .map((step) => (typeof step === 'string' && /^[A-Za-z_]\w*$/.test(step) ? `.${step}` : `[${JSON.stringify(step)}]`))
    .join('')

/** Two values as text that shows their difference, even that between 1 and "1". */
export function spellBoth({ before, after }: Place): [string | undefined, string | undefined] {
  const alike = before !== undefined && after !== undefined && spell(before) === spell(after) && !same(before, after)
  const text = (value: unknown): string | undefined =>
    value === undefined ? undefined : alike ? spell([value]).slice(1, -1) : spell(value)
  return [text(before), text(after)]
}

/** A sentence for a change that has no fields to show. */
export function remarkOn({ op, changed, partition }: Change): string | undefined {
  if (op === 'truncate') return `Every row${partition ? ` of ${partition}` : ''} was removed.`
  return op === 'update' && changed.length === 0 ? 'Only columns that the trail never stores were changed.' : undefined
}
