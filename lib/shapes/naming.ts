import { readableJson } from '../store/names.js'
import type { Param } from '../store/store.js'
import type { ShapeHistory } from './history.js'
import { columnById, columnByName, type Shape } from './shape.js'

/** A column's name between two installs: `renamed` in a row that has any of the `signs`, and otherwise `name`. */
interface Era {
  until?: string
  name: string | null
  renamed?: string | null
  signs?: string[]
  /** It was added in this era, so a row whose drift note does not list it has another column under that name. */
  isAdded?: boolean
}

/** Under which name the stored changes have one column. It is `Layout` the other way round, for SQL. */
export interface Naming {
  /** Undefined for a name that no shape has. */
  id?: number
  eras: Era[]
}

function eraOf(id: number, shape: Shape, next: Shape | undefined): Era {
  const [name, renamed] = [columnById(shape, id)?.name ?? null, columnById(next, id)?.name ?? null]
  if (!next || name === renamed || (next.follows_exactly && name !== null)) return { name }
  const isFresh = renamed !== null && !columnByName(shape, renamed)
  if (isFresh)
    return name === null
      ? { name: renamed, ...(next.follows_exactly && { isAdded: true }) }
      : { name, renamed, signs: [renamed] }
  if (next.follows_exactly || (renamed === null && !columnByName(next, name as string))) return { name }
  // The name has passed from one column to another, so only the row's other names can tell.
  const signs = next.columns.map((column) => column.name).filter((other) => !columnByName(shape, other))
  return signs.length > 0 ? { name, renamed, signs } : { name }
}

export function namingOf({ shapes }: ShapeHistory, id: number): Naming {
  const eras: Era[] = []
  shapes.forEach((shape, index) => {
    if (shape.at === undefined && index > 0) return
    const era = eraOf(id, shape, shapes[index + 1])
    const until = shapes[index + 1]?.at
    if (JSON.stringify({ ...eras.at(-1), until: undefined }) === JSON.stringify(era)) eras.pop()
    eras.push({ ...era, until })
  })
  return { id, eras }
}

/** The namings of some columns, or that of the bare name if there are none. */
export const namingsOf = (history: ShapeHistory, ids: number[], name: string): Naming[] =>
  ids.length > 0 ? ids.map((id) => namingOf(history, id)) : [{ eras: [{ name }] }]

/** Every name under which a change with no drift note may have the column. */
export const namesIn = ({ eras }: Naming): string[] => [
  ...new Set(eras.flatMap(({ name, renamed }) => [name ?? [], renamed ?? []].flat())),
]

/** SQL for a column's name in a change of the time `at`, or null. `row` is its whole row, and `note` its drift note. */
export function nameSql({ id, eras }: Naming, sql: Record<'at' | 'row' | 'note', string>, param: Param): string {
  const text = (name: string | null | undefined): string => (name == null ? 'null::text' : `${param(name)}::text`)
  const during = ({ name, renamed, signs, isAdded }: Era): string => {
    if (isAdded) return `case when ${sql.note} is null then ${text(name)} end`
    if (!signs) return text(name)
    const isNewer = signs.map((sign) => `${sql.row} -> ${text(sign)} is not null`).join(' or ')
    return `case when ${isNewer} then ${text(renamed)} else ${text(name)} end`
  }
  const earlier = eras
    .slice(0, -1)
    .map((era) => `when ${sql.at} < ${param(era.until as string)}::timestamptz then ${during(era)}`)
  const last = during(eras.at(-1) as Era)
  const byTime = earlier.length === 0 ? last : `case ${earlier.join(' ')} else ${last} end`
  return id === undefined ? byTime : `nullif(coalesce(${sql.note} -> 'columns' ->> '${id}', ${byTime}), '')`
}

/** SQL for a column's name in the change `c`. */
export const nameInChange = (s: string, naming: Naming, param: Param): string => {
  const row = 'coalesce(c.after, c.before)'
  return nameSql(naming, { at: 'c.at', row: readableJson(row), note: `${s}.drift_note(${row})` }, param)
}
