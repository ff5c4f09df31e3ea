import { titlesAt } from '../read/names/titles.js'
import { textOf } from '../read/row-json.js'
import type { Snapshot } from '../read/snapshot.js'
import { isHidden } from '../read/values.js'
import type { Row } from '../store/types.js'
import type { Reference } from './json/records.js'
import type { ValueTitle } from './json/row-pages.js'

/** For each row, the titles that the rows which its foreign keys point to had at a time. Its columns go by today's names. */
export async function valueTitles(
  snapshot: Snapshot,
  references: Reference[],
  rows: Row[],
  at: string,
): Promise<ValueTitle[][]> {
  const pointers = rows.flatMap((row, place) =>
    references.flatMap(({ columns, parent: table, referenced, isKey }) => {
      const values = columns.map((column) => (Object.hasOwn(row, column) ? row[column] : null))
      if (!isKey || values.some((value) => value == null || isHidden(textOf(value)))) return []
      const key = Object.fromEntries(referenced.map((name, i) => [name, textOf(values[i])]))
      return { place, columns, table, key, at }
    }),
  )
  const found = await titlesAt(snapshot, pointers)
  const titles = rows.map((): ValueTitle[] => [])
  for (const [i, { place, columns, table, key }] of pointers.entries())
    if (found[i]) titles[place]?.push({ columns, table, key, title: found[i] })
  return titles
}
