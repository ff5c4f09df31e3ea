import { codeOf, TablesNotFollowed } from '../errors.js'
import { fewNames } from '../store/names.js'
import { transact } from '../store/db.js'
import { explainMissing, maintain, maintenance, rowsOf, type Store } from '../store/store.js'

/** A row of `changed_tables`. */
interface Changed {
  relid: string | null
  table_id: string | null
  mark: string | null
  name: string
}

/** How many tables that need no work are dealt with in one transaction. */
const BATCH = 100
const FIRST_PAUSE_MS = 500
const LONGEST_PAUSE_MS = 4000
/** Another transaction holds a lock, or has just changed the catalog under this one. */
const BUSY = ['55P03', '40P01', '42P01', 'XX000']

/** The tables that were locked, and when to try them again. Writers wait during each try. */
export type Backoffs = Map<string, { pause: number; until: number }>

function changedTables(store: Store): Promise<Changed[]> {
  const { s } = store.names
  return maintain<Changed>(
    store,
    `select relid::text, table_id::text, mark::text, coalesce(
      ${s}.table_name(relid), (select names[1] from ${s}.tables where id = table_id), relid::text
    ) as name from ${s}.changed_tables() order by table_id is null and mark is not null, relid desc`,
  ).catch((error) => explainMissing(store.names, error))
}

/** Gives how many it has dealt with, or nothing if an install or a migration holds the trail's lock. */
function followSome({ db, names: { s } }: Store, changed: Changed[]): Promise<number | undefined> {
  return transact(db, maintenance(), async (tx) => {
    const [found] = await rowsOf(tx)<{ done: string }>(
      (param) => `select ${s}.follow_changed(${param(JSON.stringify(changed))}::text::jsonb)::text as done
      where pg_try_advisory_xact_lock(${s}.install_lock())`,
    )
    return found && Number(found.done)
  })
}

/**
 * Brings capture up to date with the schema, under the config that the trail has stored. It gives the tables that were
 * locked, and are left for a later round.
 */
export async function followSchema(
  store: Store,
  { signal, onProgress, backoffs: waiting }: { signal: AbortSignal; onProgress: () => void; backoffs: Backoffs },
): Promise<string[]> {
  const all = await changedTables(store)

  const isWaiting = ({ name }: Changed): boolean => (waiting.get(name)?.until ?? 0) > performance.now()
  const busy = all.filter(isWaiting).map(({ name }) => name)
  const failures: [table: Changed, error: Error][] = []
  for (let rest = all.filter((one) => !isWaiting(one)); rest.length > 0 && !signal.aborted; ) {
    const table = rest[0] as Changed
    const { name } = table
    let done: number | undefined = 1
    try {
      done = await followSome(store, rest.slice(0, BATCH))
      if (done === undefined) return [...busy, ...rest.map((one) => one.name)]
      waiting.delete(name)
    } catch (error) {
      const pause = Math.min(2 * (waiting.get(name)?.pause ?? FIRST_PAUSE_MS / 2), LONGEST_PAUSE_MS)
      // A failure that comes again is no race.
      const isRace = BUSY.includes(codeOf(error) ?? '') && (codeOf(error) === '55P03' || !waiting.has(name))
      if (isRace) {
        waiting.set(name, { pause, until: performance.now() + pause })
        busy.push(name)
      } else failures.push([table, error as Error])
    }
    rest = rest.slice(done ?? 1)
    onProgress()
  }

  if (failures.length === 0) return busy
  // Nor is it a failure if a migration has changed or dropped the table meanwhile.
  const marks = new Map((await changedTables(store)).map(({ relid, mark }) => [relid, mark]))
  const lasting = failures.filter(([{ relid, mark }]) => marks.get(relid) === mark)
  const [first] = lasting
  if (!first) return [...busy, ...failures.map(([{ name }]) => name)]
  throw new TablesNotFollowed(fewNames(lasting.map(([{ name }]) => name)), first[1].message, { cause: first[1] })
}
