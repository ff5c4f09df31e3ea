import { layoutsOf } from '../../shapes/layout.js'
import type { Change } from '../../store/types.js'
import { NONE } from '../conditions.js'
import { foreignKeys } from '../related.js'
import { storedText, textOf } from '../row-json.js'
import type { Snapshot } from '../snapshot.js'
import { historyOf, isHidden } from '../values.js'
import { nameIn } from './own-titles.js'
import { titlesIn, type WantedRow } from './titles.js'

/** The title of the row that a foreign key pointed to, on one side of a change. */
export interface ReferenceTitle {
  /** The change's id. */
  change: string
  side: 'before' | 'after'
  /** As that change calls them. */
  columns: string[]
  title: string
}

/** The titles that the rows which these changes point to had then, where the trail knows them and the scope allows them. */
export async function referenceTitles(snapshot: Snapshot, changes: Change[]): Promise<ReferenceTitle[]> {
  const tables = [...new Set(changes.map(({ table }) => table))]
  const keys = await foreignKeys(snapshot, snapshot.scope?.conditions ?? NONE, 'child', tables)
  const byParent = new Map<number, (WantedRow & Omit<ReferenceTitle, 'title'>)[]>()
  for (const { child, columns, parent, referenced } of keys) {
    const order = parent.keys[0]?.map((column) => referenced.indexOf(column)) ?? []
    if (parent.title.length === 0 || order.length !== referenced.length || order.includes(-1)) continue
    const history = await historyOf(snapshot, child)
    const layoutOf = layoutsOf(history)
    const wanted = byParent.get(parent.id) ?? []
    byParent.set(parent.id, wanted)
    for (const change of changes.filter(({ table }) => table === child.name)) {
      const whole = change.after ?? change.before
      if (!whole) continue
      const names = Object.keys(whole)
      const layout = layoutOf(change.at, names, storedText(whole))
      const stored = columns.flatMap((column) => nameIn(layout, names, history.meantBy(column)[0] ?? 0) ?? [])
      for (const side of stored.length === columns.length ? (['before', 'after'] as const) : []) {
        const values = stored.map((name) => change[side]?.[name])
        if (values.some((value) => value == null || isHidden(textOf(value)))) continue
        const parts = order.map((place) => textOf(values[place]))
        wanted.push({
          change: change.id,
          side,
          columns: stored,
          parts,
          at: change.at,
          transactionId: change.transaction.id,
        })
      }
    }
  }
  const found: ReferenceTitle[] = []
  for (const [id, wanted] of byParent) {
    const { parent } = keys.find((key) => key.parent.id === id) as (typeof keys)[number]
    const titles = await titlesIn(snapshot, parent, wanted)
    wanted.forEach(({ change, side, columns }, i) => {
      const title = titles[i]
      if (title !== undefined) found.push({ change, side, columns, title })
    })
  }
  return found
}
