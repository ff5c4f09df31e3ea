import type { ShapeHistory } from './history.js'
import { columnById, columnByName, type DriftNote, type Shape, type ShapeColumn, type ShapePolicy } from './shape.js'

/** A retype that may have come after a value was stored. */
export interface Retype {
  /** The earliest time at which it can have happened. */
  since: string
  /** The type of the stored value, if that is known. */
  from?: string
  to?: string
  /** Set if nothing is on record, and only the catalog hints at one. */
  isSuspected?: boolean
}

const NOTE_MARK = '"":{"columns":'

/** The drift note of a stored row. */
export function driftNoteIn(json: string | null): DriftNote | undefined {
  if (!json?.includes(NOTE_MARK)) return undefined
  const note = (JSON.parse(json) as { ''?: { ''?: Partial<DriftNote> } })['']?.['']
  return note?.columns && note.types ? (note as DriftNote) : undefined
}

const withoutModifier = (type: string | undefined): string | undefined => type?.replace(/\(.*?\)/, '')

/** Which column each name of a stored row stands for, and what has happened to that column since. */
export class Layout {
  readonly #shape: Shape | undefined
  readonly #later: Shape[]
  readonly #ids = new Map<string, number[]>()
  readonly #presentNames = new Map<string, string | undefined>()
  readonly #mayBeRetyped: boolean
  #excluded: string[] | undefined

  constructor(
    history: ShapeHistory,
    index: number,
    names: string[],
    private readonly note: DriftNote | undefined,
  ) {
    this.#shape = history.shapes[index]
    this.#later = history.shapes.slice(index + 1)
    this.#mayBeRetyped =
      note !== undefined ||
      this.#later.some(({ columns }) => columns.some((one) => one.retyped ?? one.lostLabels ?? one.suspect))
    const fitting = this.#fitting(names)
    const noted = new Map(Object.entries(note?.columns ?? {}).map(([id, name]) => [name, Number(id)]))
    // After a restore or a swap, a new column does not get the id that its drift notes gave it.
    if (this.#later[0]?.follows_exactly === false)
      for (const [name, id] of noted) if (!columnById(this.#shape, id)) noted.set(name, this.#addedAs(name) ?? id)
    for (const name of names) {
      const idsIn = (shapes: (Shape | undefined)[]): number[] => [
        ...new Set(shapes.flatMap((shape) => columnByName(shape, name)?.id ?? [])),
      ]
      const ids = noted.has(name) ? [noted.get(name) as number] : idsIn(fitting)
      this.#ids.set(name, ids.length > 0 ? ids : idsIn([this.#shape, this.#later[0]]))
    }
  }

  /** The policy under which the row was stored. Null if that is not known. */
  get policy(): ShapePolicy | null {
    return this.#shape?.policy ?? null
  }

  /** The present names of the columns that the policy of the time excluded, or may have. */
  get excludedNames(): string[] {
    const { columns = [], policy } = this.#shape ?? {}
    this.#excluded ??= columns.flatMap(({ id, name }) =>
      (policy ? policy.exclude.includes(name) : true) ? (this.#presentNameOf(id) ?? []) : [],
    )
    return this.#excluded
  }

  /** Several if it cannot be told which. None if no shape has it, as with a column of an inheritance child. */
  idsOf(name: string): number[] {
    return this.#ids.get(name) ?? []
  }

  /** The row's names for its key columns, if it has them all. */
  get keyNames(): string[] | undefined {
    const names = this.#shape?.key.map((id) => [...this.#ids].find(([, ids]) => ids.length === 1 && ids[0] === id)?.[0])
    return names?.every((name) => name !== undefined) ? names : undefined
  }

  /** What a column of the row is called now. Undefined if it is gone, or cannot be told from another. */
  presentNameFor(name: string): string | undefined {
    if (!this.#presentNames.has(name)) {
      const [id, other] = this.idsOf(name)
      this.#presentNames.set(name, id === undefined || other !== undefined ? undefined : this.#presentNameOf(id))
    }
    return this.#presentNames.get(name)
  }

  /** Whether the type of a stored value is on record. */
  knowsTypeOf(id: number): boolean {
    return this.#typeOf(id) !== undefined || this.#later[0]?.follows_exactly === true
  }

  /** Whether a column that is gone may have been renamed with no record. So may any that no shape has. */
  mayLiveOn(id: number | undefined): boolean {
    if (id === undefined) return true
    const ending = this.#later.find((shape) => !columnById(shape, id))
    return ending !== undefined && !ending.follows_exactly
  }

  /** The first retype that may have changed a value since it was stored. `json` is that value. */
  retypeOf(id: number, json: string): Retype | undefined {
    if (!this.#mayBeRetyped) return undefined
    const [from, to] = [this.#typeOf(id), columnById(this.#later.at(-1), id)?.type]
    let suspected: Retype | undefined
    for (const shape of this.#later) {
      const column = columnById(shape, id)
      if (!column) continue
      const isRetyped = shape === this.#later[0] ? this.#precedesRetype(shape, column) : column.retyped
      const isRelabelled = column.lostLabels?.some((label) => json.includes(JSON.stringify(label).slice(1, -1)))
      if (isRetyped || isRelabelled) return { since: shape.since, from, to }
      if (column.suspect) suspected = { since: shape.since, to, isSuspected: true }
    }
    return suspected
  }

  /** The earliest time at which PostgreSQL may have given the row a value in a column that it was stored without. */
  get filledSince(): string | undefined {
    const own = [...this.#ids.values()].flat()
    return this.#later.find(({ columns }) => columns.some(({ id, filled }) => filled && !own.includes(id)))?.since
  }

  #presentNameOf(id: number): string | undefined {
    if (this.#later.some((shape) => columnById(shape, id)?.unsure)) return undefined
    return columnById(this.#later.at(-1) ?? this.#shape, id)?.name
  }

  #addedAs(name: string): number | undefined {
    const id = columnByName(this.#later[0], name)?.id
    return id === undefined || columnById(this.#shape, id) ? undefined : id
  }

  #typeOf(id: number): string | undefined {
    return this.note?.types[id] ?? columnById(this.#shape, id)?.type
  }

  /** A drift note can show that the row was stored after the migration that the next shape found. */
  #precedesRetype(next: Shape, column: ShapeColumn): boolean {
    const { note } = this
    if (!note) return column.retyped === true
    const isOfNextType = withoutModifier(this.#typeOf(column.id)) === withoutModifier(column.type)
    const isInNextFile = note.file === null || next.files?.includes(note.file) === true
    if (column.retyped) return !(isOfNextType && isInNextFile)
    // It had yet another type for a while.
    return column.id in note.types && !isOfNextType && !(isInNextFile && !/time/.test(column.type ?? ''))
  }

  /** A row that was stored between two installs has the columns of one or the other. */
  #fitting(names: string[]): (Shape | undefined)[] {
    const [shape, next] = [this.#shape, this.#later[0]]
    if (!shape || !next || next.follows_exactly || this.note) return [shape]
    const possible = [shape, next].filter((one) => names.every((name) => columnByName(one, name)))
    const whole = possible.filter(({ columns }) =>
      columns.every(({ name }) => names.includes(name) || shape.policy?.exclude.includes(name)),
    )
    return [whole, possible, [shape, next]].find((shapes) => shapes.length > 0) as Shape[]
  }
}

/** Gives the layout of each stored row of a table. Rows that look alike share one. */
export function layoutsOf(history: ShapeHistory): (at: string, names: string[], json: string | null) => Layout {
  const known = new Map<string, Layout>()
  return (at, names, json) => {
    const [index, note] = [history.indexAt(at), driftNoteIn(json)]
    const signature = [index, JSON.stringify(note), ...names].join('\0')
    const layout = known.get(signature) ?? new Layout(history, index, names, note)
    known.set(signature, layout)
    return layout
  }
}
