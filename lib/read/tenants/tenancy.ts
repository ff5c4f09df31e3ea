import { ALWAYS, loadNamedTables, NEVER, type NamedTable } from '../../shapes/named-tables.js'
import { type Naming, namingOf } from '../../shapes/naming.js'
import type { Sought } from '../../shapes/sameness.js'
import type { Snapshot } from '../snapshot.js'
import { indexTexts, isHidden, soughtIn, soughtInAnyType } from '../values.js'

/** The key of meta that says for which tenant a transaction was made. */
export const TENANT_META = 'organizationId'

/** What the filter `tenant` means in the trail's tables. */
export interface Tenancy {
  name: string
  /** The tables that have a tenant column. The others go by meta. */
  tableIds: number[]
  /** The same tables, together where their columns have the same names and types. */
  groups: { tableIds: number[]; naming: Naming; sought: Sought }[]
  /** What to look up in `record_terms`. */
  texts: string[]
  /** The tables whose changes before `until` cannot be looked up. */
  unindexed: { tableId: number; until: string }[]
}

async function soughtOf(snapshot: Snapshot, { history }: NamedTable, column: number, name: string): Promise<Sought> {
  const present = await soughtIn(snapshot, history.lastVersionOf(column) ?? {}, name, 'tenant')
  const sought = await soughtInAnyType(snapshot, present, history, column)
  return { ...sought, texts: sought.texts.filter((text) => !isHidden(text)) }
}

export async function tenancyOf(snapshot: Snapshot, name: string): Promise<Tenancy> {
  const tables = await loadNamedTables(snapshot.s, snapshot.rows, ['tenant'])
  const groups = new Map<string, Tenancy['groups'][number]>()
  const byTypes = new Map<string, Sought>()
  const texts = new Set<string>()
  const unindexed: Tenancy['unindexed'] = []
  for (const table of tables) {
    const { id, history, tenant: column = 0 } = table
    const versions = history.versionsOf(column).map(({ type, sameness }) => JSON.stringify([type, sameness]))
    const types = [...new Set(versions), versions.at(-1)].join()
    const sought = byTypes.get(types) ?? (await soughtOf(snapshot, table, column, name))
    byTypes.set(types, sought)

    const naming = namingOf(history, column)
    const likeness = types + JSON.stringify(naming)
    const group = groups.get(likeness) ?? { tableIds: [], naming, sought }
    groups.set(likeness, group).get(likeness)?.tableIds.push(id)

    const own = indexTexts(sought)
    for (const text of own ?? []) texts.add(text)
    if (!own || table.indexedSince !== ALWAYS) unindexed.push({ tableId: id, until: own ? table.indexedSince : NEVER })
  }
  return { name, tableIds: tables.map(({ id }) => id), groups: [...groups.values()], texts: [...texts], unindexed }
}
