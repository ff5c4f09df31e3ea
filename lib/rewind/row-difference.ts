import { isDeepStrictEqual } from 'node:util'
import { changeFields } from '../ledger/format/fields.js'
import { memberOf } from '../read/erased.js'
import { parseRow, textOf } from '../read/row-json.js'
import type { ShapeHistory } from '../shapes/history.js'
import { layoutsOf } from '../shapes/layout.js'
import type { ShapePolicy } from '../shapes/shape.js'
import { REDACTED } from '../store/names.js'
import type { LiveTable } from './live.js'

/** A row as the trail has it. */
export interface BelievedRow {
  at: string
  json: string
  /** Its own names for the columns that were erased from it. */
  erased: string[]
}

/** How a live row stands to it. The lists have present names. */
export interface RowDifference {
  /** Whether a value has changed that capture would have recorded. */
  differs: boolean
  /** Whether the record would pass for a new one: it has the same columns and values, but for those that were erased. */
  isCurrent: boolean
  equal: string[]
  erased: string[]
}

/** The rules by which a policy stores a column otherwise than as it is. */
const rulesFor = ({ exclude, mask, digest = [] }: ShapePolicy, name: string): unknown[] =>
  [exclude, mask, digest].map((rules) =>
    rules.flatMap((rule) => ([rule].flat()[0] === name ? [[rule].flat().slice(1)] : [])),
  )

/** The texts of the values that their JSON would not restore, such as JSON's null. */
function exactTexts(json: string): Map<string | undefined, string> {
  if (!json.includes('"":')) return new Map()
  const fields = changeFields({ key: '', formerKey: null, before: null, after: json })
  return new Map(fields.flatMap(([name, text]) => (name.startsWith('after."".') ? [[memberOf(name), text]] : [])))
}

/** Compares by the identity of columns, so that no change of schema or policy passes for a change of the row. */
export function rowComparer(table: LiveTable, shapes: ShapeHistory): (was: BelievedRow, json: string) => RowDifference {
  const layoutOf = layoutsOf(shapes)
  const ids = new Map(shapes.latest?.columns.map(({ name, id }) => [name, id]))
  /** For each column, the last shape under which an update of it alone recorded nothing. */
  const lastIgnored = new Map(
    shapes.shapes.flatMap(({ policy, columns }, index) =>
      columns.flatMap(({ id, name }) => (policy?.ignore.includes(name) ? [[id, index] as const] : [])),
    ),
  )

  return (was, json) => {
    const [stored, live] = [parseRow(was.json), parseRow(json)]
    const [storedTexts, liveTexts] = [exactTexts(was.json), exactTexts(json)]
    const names = Object.keys(stored)
    const layout = layoutOf(was.at, names, was.json)
    const result: RowDifference = { differs: false, isCurrent: true, equal: [], erased: [] }
    const isUntraced = (name: string): boolean =>
      layout.presentNameFor(name) === undefined &&
      (layout.idsOf(name).length > 1 ||
        layout.idsOf(name).some((id) => [...ids.values()].includes(id)) ||
        layout.mayLiveOn(layout.idsOf(name)[0]))

    for (const [name, value] of Object.entries(live)) {
      const id = ids.get(name) as number
      const old = names.find((one) => layout.presentNameFor(one) === name)
      if (old !== name) result.isCurrent = false
      if (was.erased.some((one) => layout.idsOf(one).includes(id))) {
        result.erased.push(name)
        continue
      }
      const isEqual =
        old !== undefined &&
        storedTexts.get(old) === liveTexts.get(name) &&
        (isDeepStrictEqual(stored[old], value) ||
          // A harmless retype may make a number of a text.
          (stored[old] !== null && value !== null && textOf(stored[old]) === textOf(value)))
      if (isEqual) result.equal.push(name)
      if (!isEqual || typeof stored[old] !== typeof value) result.isCurrent = false
      if (isEqual || value === REDACTED || (lastIgnored.get(id) ?? -1) >= shapes.indexAt(was.at)) continue
      if (old === undefined) {
        result.differs ||= value !== null && !layout.excludedNames.includes(name) && !names.some(isUntraced)
      } else if (stored[old] !== REDACTED) {
        const rules = rulesFor(table.policy, name)
        result.differs ||= layout.policy
          ? isDeepStrictEqual(rulesFor(layout.policy, old), rules)
          : rules.flat().length === 0 && !/^sha256:|\[REDACTED]/.test(textOf(stored[old]))
      }
    }
    result.isCurrent &&= names.length === Object.keys(live).length
    return result
  }
}
