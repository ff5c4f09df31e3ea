import type { Snapshot } from '../../read/snapshot.js'
import { timeText } from '../../store/time.js'
import type { LiveTable } from '../live.js'

/** What became of a table's columns between one install and the next, or now. */
export interface Reshaping {
  /** Null for the span since the last install. */
  at: string | null
  /** Each earlier name, with the later one or null. */
  fates: Record<string, string | null>
  names: string[]
}

/** Oldest first. */
export async function reshapingsOf({ s, rows }: Snapshot, { id, fates, columns }: LiveTable): Promise<Reshaping[]> {
  const found = await rows<{ json: string }>(
    () =>
      `select json_build_object('at', ${timeText('at')}, 'fates', fates, 'names', names)::text as json from ${s}.reshapings where table_id = ${id} order by at`,
  )
  return [
    ...found.map(({ json }) => JSON.parse(json) as Reshaping),
    { at: null, fates, names: columns.map(({ name }) => name) },
  ]
}

const fateIn = ({ fates }: Reshaping, name: string): string | null | undefined =>
  Object.hasOwn(fates, name) ? fates[name] : undefined

/**
 * What the columns of a stored row are called now, or undefined for one that is gone or in doubt. The row was stored at some
 * time during the first span, so a name that two columns had then is told by the row's other columns.
 */
export function presentNames(
  [first, ...rest]: Reshaping[],
  stored: string[],
  excluded: unknown[],
): Map<string, string | undefined> {
  const { fates, names } = first as Reshaping
  const fits = (all: string[]): boolean =>
    stored.every((name) => all.includes(name)) && all.every((name) => stored.includes(name) || excluded.includes(name))
  const [isOld, isNew] = [fits(Object.keys(fates)), fits(names)]
  const afterFirst = (name: string): string | null | undefined => {
    const fate = fateIn(first as Reshaping, name)
    if (!names.includes(name)) return fate
    if (fate === undefined || fate === name || (isNew && !isOld)) return name
    return isOld && !isNew ? fate : null
  }
  const follow = (name: string | null | undefined, step: Reshaping): string | null | undefined => {
    const fate = name ? fateIn(step, name) : null
    return fate === undefined ? name : fate
  }
  return new Map(stored.map((name) => [name, rest.reduce(follow, afterFirst(name)) ?? undefined]))
}
