// Which rows of a plan cannot be undone unless another is.
import type { Queryable } from '../../store/db.js'
import { rowsOf } from '../../store/store.js'
import { columnOf, type LiveTable } from '../live.js'
import { sameCell } from './cells.js'
import { keyOf, type Write } from './check.js'
import type { Blocked, Conflict } from './conflicts.js'
import type { Place, Refused } from './places.js'
import { groupBy } from './recordset.js'
import { changesReferenced, effectOf, type Incoming, pointersTo } from './references.js'
import { ranksOf } from './sameness.js'
import type { End, Track } from './tracks.js'
import type { KnownCell } from './undo.js'

type Row = Map<string, KnownCell>
/** What a write may depend on. */
type Subject = Track | Refused

/** `track` gets this conflict if `on` is not undone. */
interface Dependency {
  track: Track
  on: Subject
  code: Conflict['code']
  message: string
}

export interface Plan {
  /** With those that have a conflict. */
  tracks: Track[]
  refused: Refused[]
  writes: Write[]
  keys: Map<LiveTable, Incoming[]>
}

const isTrack = (subject: Subject): subject is Track => 'undos' in subject
const slot = (table: LiveTable | null, { key }: Place): string => `${table?.id} ${key}`

/** Each item under each of its keys. */
function indexBy<Item, Key>(items: Item[], keysOf: (item: Item) => Key[]): (key: Key) => Item[] {
  const index = groupBy(
    items.flatMap((item) => keysOf(item).map((key) => ({ key, item }))),
    ({ key }) => key,
  )
  return (key) => index.get(key)?.map(({ item }) => item) ?? []
}

/** A row is undone whole or not at all. */
function onOwnChanges({ refused, writes }: Plan): Dependency[] {
  const at = indexBy(refused, ({ table, places }) => places.map((place) => slot(table, place)))
  return writes.flatMap(({ track }) => {
    const places = new Set(track.undos.flatMap(({ places: { to, from } }) => [to ?? [], from ?? []].flat()))
    return [...places]
      .flatMap((place) => at(slot(track.table, place)))
      .map((on) => ({ track, on, code: on.conflict.code, message: 'Another change under its key cannot be undone' }))
  })
}

function onKeyHolders({ tracks, writes }: Plan): Dependency[] {
  const at = indexBy(tracks, ({ table, newest }) => (newest ? [slot(table, newest)] : []))
  const message = 'A row that is skipped has the key that this one had'
  return writes
    .filter(({ isKeyTaken }) => isKeyTaken)
    .flatMap(({ track }) =>
      at(slot(track.table, track.oldest as End)).map((on): Dependency => ({ track, on, code: 'row_exists', message })),
    )
}

/** Deleting or renumbering a parent would change a child that is skipped, or be refused for it. */
async function onChildren(
  tx: Queryable,
  s: string,
  foreign: Incoming,
  parents: Write[],
  children: Subject[],
): Promise<Dependency[]> {
  const leaving = parents.filter((write) => write.op === 'delete' || changesReferenced(write, foreign))
  if (leaving.length === 0) return []
  const at = indexBy(children, (child) =>
    (isTrack(child) ? [child.newest ?? []].flat() : child.places).flatMap(({ spellings }) => [...spellings]),
  )
  const pointers = await pointersTo({ s, rows: rowsOf(tx) }, foreign, leaving, children[0]?.table as LiveTable)
  const message = `${foreign.name} ties it to a row of ${foreign.childName} that is skipped`
  return pointers.flatMap(({ parent, child }) =>
    at(child).map((on): Dependency => {
      return { track: parent.track, on, code: effectOf(parent, foreign) ? 'cascade' : 'constraint', message }
    }),
  )
}

/** The parent as it would be put back, unless the columns that its children point to stay as they are. */
function restored(parent: Subject, { referenced }: Incoming): Row | undefined {
  if (!isTrack(parent))
    return referenced.every((name) => sameCell(parent.before.get(name), parent.after.get(name)))
      ? undefined
      : parent.before
  const { oldest, target } = parent
  return oldest && referenced.some((name) => target.has(name)) ? oldest.row : undefined
}

/** A child must not come to point to a parent that stays away, even if another row has taken that parent's key. */
async function onParents(
  tx: Queryable,
  s: string,
  foreign: Incoming,
  parents: Subject[],
  children: Write[],
): Promise<Dependency[]> {
  const { columns, referenced } = foreign
  const table = parents[0]?.table as LiveTable
  const pointing = children.filter(({ values }) => columns.some((column) => values.has(column)))
  if (pointing.length === 0 || !referenced.every((column) => columnOf(table, column))) return []
  const asParent = ({ track: { oldest } }: Write): Row =>
    new Map(columns.map((column, i) => [referenced[i] as string, oldest?.row.get(column) as KnownCell]))
  const rows = [
    ...parents.map((parent) => restored(parent, foreign) ?? new Map<string, KnownCell>()),
    ...pointing.map(asParent),
  ]
  const ranks = await ranksOf(tx, s, table, foreign.comparisons, rows)
  const at = indexBy([...parents.entries()], ([i]) => (typeof ranks[i] === 'number' ? [ranks[i]] : []))
  const message = `${foreign.name} ties it to a row of ${table.name} that is skipped`
  return pointing.flatMap(({ track }, i) =>
    at(ranks[parents.length + i] as number).map(([, on]): Dependency => ({ track, on, code: 'constraint', message })),
  )
}

async function dependenciesOf(tx: Queryable, s: string, plan: Plan): Promise<Dependency[]> {
  const all = [onOwnChanges(plan), onKeyHolders(plan)]
  const subjects = groupBy<Subject, string | undefined>([...plan.tracks, ...plan.refused], ({ table }) => table?.name)
  const writes = groupBy(plan.writes, ({ track }) => track.table.name)
  for (const [{ name }, incoming] of plan.keys) {
    for (const foreign of incoming) {
      const [parents, children] = [subjects.get(name), subjects.get(foreign.childName)]
      if (!parents || !children) continue
      all.push(await onChildren(tx, s, foreign, writes.get(name) ?? [], children))
      all.push(await onParents(tx, s, foreign, parents, writes.get(foreign.childName) ?? []))
    }
  }
  return all.flat()
}

/** The rows of a plan that are left as they are, and why. */
export class Skipped {
  readonly conflicts: Conflict[] = []
  readonly tracks = new Set<Track>()
  #dependents: Map<Subject, Dependency[]> | undefined

  constructor(
    private readonly tx: Queryable,
    private readonly s: string,
    private readonly plan: Plan,
  ) {}

  /** Adds these rows, and all that depend on them. Call it while nothing is written. */
  async add(blocked: Blocked[], refused: Refused[] = []): Promise<void> {
    for (const { conflict } of [...refused, ...blocked]) this.conflicts.push(conflict)
    const queue: Subject[] = [...refused, ...blocked.flatMap(({ tracks }) => tracks)]
    if (queue.length === 0) return
    for (const subject of queue) if (isTrack(subject)) this.tracks.add(subject)
    this.#dependents ??= groupBy(await dependenciesOf(this.tx, this.s, this.plan), ({ on }) => on)
    for (const subject of queue) {
      for (const { track, code, message } of this.#dependents.get(subject) ?? []) {
        if (this.tracks.has(track)) continue
        this.tracks.add(track)
        queue.push(track)
        const conflict = { table: track.table.name, key: keyOf(track), code, message }
        const isListed =
          !isTrack(subject) &&
          subject.table === track.table &&
          JSON.stringify(subject.conflict.key) === JSON.stringify(conflict.key)
        if (!isListed) this.conflicts.push(conflict)
      }
    }
  }
}
