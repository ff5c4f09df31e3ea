import type { Rows } from '../store/store.js'
import type { Sameness } from './sameness.js'

/** A column of one shape. `present_shape.sql` says what the flags mean. */
export interface ShapeColumn {
  /** It stays the same through a rename. */
  id: number
  name: string
  /** Formats before 9 kept none. */
  type?: string
  sameness?: Sameness
  retyped?: true
  lostLabels?: string[]
  filled?: true
  suspect?: true
  unsure?: true
}

/** What a shape's policy says of the values that are stored. It names columns as that shape does. */
export interface ShapePolicy {
  exclude: (string | string[])[]
  mask: (string | string[])[]
  ignore: string[]
  digest?: string[]
}

/** One version of a captured table. */
export interface Shape {
  /** The table took this shape at some time from `since` to `at`. The shape that no install has stored yet has no `at`. */
  since: string
  at?: string
  name: string
  /** Ids of columns. */
  key: number[]
  /** Null while capture was off, or where an upgrade could not tell. */
  policy: ShapePolicy | null
  columns: ShapeColumn[]
  /** The highest id so far. A column that came and went between two installs has used one up. */
  last_column: number
  /** Whether each change since the shape before either fits that one or has a drift note. */
  follows_exactly: boolean
  files: string[] | null
}

/** How the table differed from its last shape when a change was stored. See `layout_drift.sql`. */
export interface DriftNote {
  columns: Record<string, string>
  types: Record<string, string>
  file: string | null
}

/** A table's shapes, oldest first. Unless the table is gone, the last is the one that it has now. */
export async function loadShapes(s: string, rows: Rows, tableId: number): Promise<Shape[]> {
  const found = await rows<{ json: string }>(
    () => `select shape::text as json from ${s}.shape_history(${tableId}) shape`,
  )
  return found.map(({ json }) => JSON.parse(json) as Shape)
}

export const columnById = (shape: Shape | undefined, id: number): ShapeColumn | undefined =>
  shape?.columns.find((column) => column.id === id)

export const columnByName = (shape: Shape | undefined, name: string): ShapeColumn | undefined =>
  shape?.columns.find((column) => column.name === name)
