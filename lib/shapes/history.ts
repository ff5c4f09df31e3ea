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

  /** Whether each column has been followed through every migration. A restore or a rebuild breaks that. */
  get isFollowedExactly(): boolean {
    return this.shapes.every((shape, index) => index === 0 || shape.follows_exactly)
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

  /** Those, and the columns that may have taken their place, or given up theirs, in a migration that was not followed. */
  maybeNamed(name: string): number[] {
    const ids = new Set(this.everNamed(name))
    const unmatched = this.shapes.flatMap((next, index) => {
      const shape = this.shapes[index - 1]
      if (!shape || next.follows_exactly) return []
      const went = shape.columns.filter(({ id }) => !columnById(next, id) || columnById(next, id)?.unsure)
      const came = next.columns.filter(({ id, unsure }) => unsure ?? !columnById(shape, id))
      return [[went, came].map((columns) => columns.map(({ id }) => id)) as [number[], number[]]]
    })
    const follow = (found: Set<number>, from: number[], to: number[]): void => {
      if (from.some((id) => found.has(id))) for (const id of to) found.add(id)
    }
    const [earlier, later] = [new Set(ids), new Set(ids)]
    for (const [went, came] of unmatched) follow(later, went, came)
    for (const [went, came] of unmatched.reverse()) follow(earlier, came, went)
    return [...new Set([...earlier, ...later])]
  }

  /** The spans of time in which a retype may have changed a column's values, oldest first. */
  retypesOf(id: number): { since: string; until: string }[] {
    return this.shapes.flatMap((shape) => {
      const { retyped, lostLabels, suspect } = columnById(shape, id) ?? {}
      return (retyped ?? lostLabels ?? suspect)
        ? { since: suspect ? '' : shape.since, until: shape.at ?? 'infinity' }
        : []
    })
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

  /** The columns of the key, as it is now or last was. */
  get keyIds(): number[] {
    return this.shapes.findLast(({ key }) => key.length > 0)?.key ?? []
  }

  /** The column at a place in that key. */
  keyColumn(place: number): ShapeColumn | undefined {
    const id = this.keyIds[place]
    return id === undefined ? undefined : this.lastVersionOf(id)
  }

  /** The spans between migrations that named a column, or any, and the installs that found them. */
  renames(id?: number): [since: string, until: string][] {
    const namesIn = (shape: Shape | undefined): string =>
      JSON.stringify([
        id ?? shape?.last_column,
        shape?.columns.flatMap((column) => (column.id === (id ?? column.id) ? [column.id, column.name] : [])),
      ])
    return this.shapes
      .filter((shape, index) => shape.follows_exactly && namesIn(shape) !== namesIn(this.shapes[index - 1]))
      .map(({ since, at = 'infinity' }) => [since, at])
  }
}
