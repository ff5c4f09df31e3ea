import { columnById, columnByName, type Shape, type ShapeColumn } from './shape.js'

/** What a table has been, by the ids of its columns. */
export class ShapeHistory {
  /** See `loadAliases`. */
  readonly aliases: { name: string; id: number }[] = []

  constructor(readonly shapes: Shape[]) {}

  /** The table as it is now, or as it last was. */
  get latest(): Shape | undefined {
    return this.shapes.at(-1)
  }

  get presentNames(): string[] {
    return this.latest?.columns.map(({ name }) => name) ?? []
  }

  /** Every name that a column has had. */
  get allNames(): string[] {
    return [...new Set(this.shapes.flatMap(({ columns }) => columns.map(({ name }) => name)))]
  }

  /** The place in `shapes` of the last one that an install had stored by a time. */
  indexAt(at: string): number {
    return Math.max(
      0,
      this.shapes.findLastIndex((shape) => shape.at !== undefined && shape.at <= at),
    )
  }

  /** A column in each shape that has it, oldest first. */
  versionsOf(id: number): ShapeColumn[] {
    return this.shapes.flatMap((shape) => columnById(shape, id) ?? [])
  }

  /** Every column that has had a name. An erasure takes them all. */
  everNamed(name: string): number[] {
    const all = [...this.shapes.flatMap(({ columns }) => columns), ...this.aliases]
    return [...new Set(all.filter((column) => column.name === name).map(({ id }) => id))]
  }

  /** The columns that a read means by a name: the one that has it now, or else those that had it. */
  meantBy(name: string): number[] {
    const present = columnByName(this.latest, name)
    return present ? [present.id] : this.everNamed(name)
  }

  /** A column as it is now, or as it last was. A type or a collation that is named only by an old shape may be gone. */
  lastVersionOf(id: number): ShapeColumn | undefined {
    const column = this.versionsOf(id).at(-1)
    const isLive = this.latest?.at === undefined && columnById(this.latest, id)
    return column?.sameness && 'name' in column.sameness && !isLive ? { ...column, sameness: undefined } : column
  }

  /** The column at a place in the key, as it is now or last was. */
  keyColumn(place: number): ShapeColumn | undefined {
    const id = this.shapes.findLast(({ key }) => key.length > 0)?.key[place]
    return id === undefined ? undefined : this.lastVersionOf(id)
  }

  /** The spans between migrations that named a column, or any, and the installs that found them. */
  renames(id?: number): [since: string, until: string][] {
    const namesIn = (shape: Shape | undefined): string =>
      JSON.stringify(
        shape?.columns.flatMap((column) => (column.id === (id ?? column.id) ? [column.id, column.name] : [])),
      )
    return this.shapes
      .filter((shape, index) => shape.follows_exactly && namesIn(shape) !== namesIn(this.shapes[index - 1]))
      .map(({ since, at = 'infinity' }) => [since, at])
  }
}
