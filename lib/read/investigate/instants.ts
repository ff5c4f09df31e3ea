// Which stored values are moments in time. Text can look like one, so only its column's type tells.
import { columnByName, loadShapes, type Shape } from '../../shapes/shape.js'
import type { Snapshot } from '../snapshot.js'
import { findTables } from '../tables.js'

/** A `timestamptz` as rows store it, in the years that every zone writes with four digits. */
const STORED = /^(?!0|9999)\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,6})?[+-]\d\d:\d\d$/
const WITH_ZONE = /^timestamp(\(\d\))? with time zone$/
/** The values of these have no offset, so they cannot be taken for one. */
const NEVER_ALIKE = /^(date|timestamp(\(\d\))? without time zone)$/

/** The time in UTC that a value would stand for, if its column is a `timestamptz`. */
export function instantOf(value: unknown): string | undefined {
  const match = typeof value === 'string' && STORED.exec(value)
  const time = match ? new Date(match[0]) : undefined
  if (!match || !time || Number.isNaN(time.getTime())) return undefined
  return `${time.toISOString().slice(0, 19)}${match[1] ?? ''}Z`
}

/** Whether a column was surely a `timestamptz` when a change was stored. With no time, whether it always was. */
export type IsInstant = (table: string, column: string, at?: string) => boolean

/** Between a migration and the install that finds it, a change may have either shape. */
const possibleAt = (shapes: Shape[], at: string): Shape[] =>
  shapes.filter((shape, i) => (i === 0 || shape.since <= at) && at < (shapes[i + 1]?.at ?? 'infinity'))

/** Answers for these tables. One with no id is looked up by its name. */
export async function instantColumns(snapshot: Snapshot, tables: { name: string; id?: number }[]): Promise<IsInstant> {
  const histories = new Map<string, Shape[][]>()
  for (const name of new Set(tables.map((table) => table.name))) {
    const given = tables.flatMap((table) => (table.name === name ? (table.id ?? []) : []))
    const ids = given.length > 0 ? given : (await findTables(snapshot, name)).map(({ id }) => id)
    histories.set(name, await Promise.all([...new Set(ids)].map((id) => loadShapes(snapshot.s, snapshot.rows, id))))
  }
  return (table, column, at) =>
    histories.get(table)?.every((shapes) => {
      const typesIn = (some: Shape[]): string[] => some.flatMap((shape) => columnByName(shape, column)?.type ?? [])
      const then = at === undefined ? [] : typesIn(possibleAt(shapes, at))
      // The shapes from before format 9 have no types.
      const types = then.length > 0 ? then : typesIn(shapes)
      const alike = types.filter((type) => !NEVER_ALIKE.test(type))
      return alike.length > 0 && alike.every((type) => WITH_ZONE.test(type))
    }) === true && histories.get(table)?.length !== 0
}
