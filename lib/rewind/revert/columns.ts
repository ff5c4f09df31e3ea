import type { LiveTable } from '../live.js'

/**
 * What the columns of a stored row are called now, or undefined for one that is gone. Rows are stored in the order of their
 * table's columns, so a name that no longer exists is that of the column now in its place, unless one was dropped there.
 */
export function presentNames({ columns, numbers }: LiveTable, stored: string[]): Map<string, string | undefined> {
  const numberOf = new Map(columns.map(({ name, number }) => [name, number]))
  const installed = (name: string): number | undefined => (Object.hasOwn(numbers, name) ? numbers[name] : undefined)
  const names = new Map<string, string | undefined>()
  let previous = 0
  for (const [i, name] of stored.entries()) {
    let number = installed(name) ?? numberOf.get(name)
    if (number === undefined) {
      // Excluded columns take up a place that the stored row does not show.
      number = previous + 1
      while (columns.some((column) => column.number === number && column.rule === 'exclude')) number++
      const taken = stored.some((other) => (installed(other) ?? numberOf.get(other)) === number)
      const next =
        stored
          .slice(i + 1)
          .map((other) => installed(other) ?? numberOf.get(other))
          .find(Boolean) ?? Infinity
      if (taken || number >= next) number = undefined
    }
    names.set(name, columns.find((column) => column.number === number)?.name)
    previous = number ?? previous
  }
  return names
}
