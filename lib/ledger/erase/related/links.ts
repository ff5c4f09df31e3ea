// The rows and actors that foreign keys and `actors` tie to what is erased.
import { isDeepStrictEqual } from 'node:util'
import type { ActorRef } from '../../../context/schema.js'
import { conditionsOf } from '../../../read/conditions.js'
import { type ForeignKey, foreignKeys } from '../../../read/related.js'
import type { Snapshot } from '../../../read/snapshot.js'
import { type CapturedTable, tablesById } from '../../../read/tables.js'
import { heldValues, historyOf, wantedValues } from '../../../read/values.js'
import { recordsOf } from '../../stored/records.js'
import type { Person } from '../actor.js'
import type { Lead } from './lead.js'
import { liveRows, type Texts } from './live.js'
import { heldIn, MOST, type Picked } from './picked.js'
import type { Tally } from './tally.js'

/** Whether a table's rows are other people than those picked, such as a manager's staff. */
const holdsOthers = (table: CapturedTable, picked: Picked): boolean =>
  table.id === picked.table.id || table.actors.length > 0

/** Of another person's row, only the link is this person's. Under a key that was used again, the rows may be either's. */
export function childrenOf(picked: Picked): Lead[] {
  return picked.incoming.flatMap(({ child, columns, referenced }) =>
    heldIn(picked, referenced, columns).map((values) => ({
      kind: picked.isKeyReused ? 'copy' : 'child',
      target: { table: child.name, values, ...(holdsOthers(child, picked) && { columns }) },
    })),
  )
}

/** Whether a row that is not being erased holds or held these values of a foreign key. */
async function isHeldByOthers(
  snapshot: Snapshot,
  { child }: ForeignKey,
  values: Texts,
  picked: Picked,
  tally: Tally,
): Promise<boolean> {
  const { s, rows } = snapshot
  const wanted = await wantedValues(snapshot, await historyOf(snapshot, child), values)
  const own = JSON.stringify([...(tally.keys.get(child.id) ?? [])])
  const recorded = await rows(
    (param) => `select from (select * from ${recordsOf(s)}) c where table_id = ${child.id} and op <> 't'
      and not ${param(own)}::text::jsonb ? key and ${heldValues(s, wanted, param)} limit 1`,
  )
  if (recorded.length > 0) return true
  const columns = child.keys[0] ?? []
  const ownKeys = child.id === picked.table.id ? heldIn(picked, columns) : []
  const live = await liveRows(snapshot, child, { values, columns, limit: ownKeys.length + 1 })
  return live.some((key) => !ownKeys.some((one) => isDeepStrictEqual(one, key)))
}

async function isShared(
  snapshot: Snapshot,
  parent: CapturedTable,
  row: Texts,
  picked: Picked,
  tally: Tally,
): Promise<boolean> {
  for (const key of await foreignKeys(snapshot, await conditionsOf(snapshot, []), 'parent', [parent.name])) {
    if (!key.referenced.every((column) => Object.hasOwn(row, column))) continue
    const values = Object.fromEntries(key.columns.map((column, i) => [column, row[key.referenced[i] as string]]))
    if (await isHeldByOthers(snapshot, key, values as Texts, picked, tally)) return true
  }
  return false
}

export async function parentsOf(snapshot: Snapshot, picked: Picked, tally: Tally): Promise<Lead[]> {
  const leads: Lead[] = []
  for (const { parent, columns, referenced } of picked.outgoing) {
    const isKey = isDeepStrictEqual(parent.keys[0]?.toSorted(), referenced.toSorted())
    const held = heldIn(picked, columns, referenced)
    picked.isPartial ||= held.length > MOST
    for (const row of held.slice(0, MOST)) {
      const isOthers = holdsOthers(parent, picked) || (await isShared(snapshot, parent, row, picked, tally))
      const target = { table: parent.name, ...(isKey ? { key: row } : { values: row }) }
      leads.push({ kind: isOthers ? 'shared' : 'own', target })
    }
  }
  return leads
}

/** An install sees to it that a table of actors has a key of one column. */
export function actorsOf(picked: Picked): Lead[] {
  const { keys, actors } = picked.table
  return heldIn(picked, keys[0] ?? [], ['id']).flatMap(({ id }) =>
    actors.map(
      (type): Lead => ({ kind: picked.isKeyReused ? 'copy' : 'actor', target: { actor: { type, id } as ActorRef } }),
    ),
  )
}

export async function rowsOf(snapshot: Snapshot, { type, id }: Person): Promise<Lead[]> {
  const found = await snapshot.rows<{ id: string }>(
    (param) => `select id::text from ${snapshot.s}.registry() where policy -> 'actors' ? ${param(type)}`,
  )
  const tables = await tablesById(
    snapshot,
    found.map((table) => Number(table.id)),
  )
  return tables.flatMap(({ name, keys: [key = []] }) =>
    key.slice(0, 1).map((column): Lead => ({ kind: 'row', target: { table: name, key: { [column]: id } } })),
  )
}
