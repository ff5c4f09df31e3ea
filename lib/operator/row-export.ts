// The exports of what a row's page lists.
import { InvalidKey, UnknownTable } from '../errors.js'
import type { Conditions } from '../read/conditions.js'
import { BATCH, CHANGES, CONTEXTS, type Format } from '../read/export.js'
import { findRow, history } from '../read/history.js'
import { latestAction } from '../read/investigate/actions.js'
import { targetingActions } from '../read/investigate/shown-actions.js'
import { relatedHistory } from '../read/related.js'
import type { Snapshot } from '../read/snapshot.js'
import type { CapturedTable } from '../read/tables.js'
import { typedTable } from '../read/text/resolve.js'
import { historyOf, soughtIn } from '../read/values.js'
import type { Transaction } from '../store/types.js'
import { askedTenant } from './asked-tenant.js'
import { type Download, today } from './download.js'
import { rowAsked } from './row.js'
import type { Visit } from './visit.js'

type Key = Record<string, string>

/** A key as the trail stores it. An erasure would not know a uuid that was typed without its hyphens. */
async function keyToRecord(snapshot: Snapshot, table: CapturedTable, key: Key): Promise<Key> {
  const shapes = await historyOf(snapshot, table)
  const parts: [string, string][] = []
  for (const [name, value] of Object.entries(key)) {
    const column = shapes.lastVersionOf(shapes.meantBy(name)[0] ?? 0) ?? {}
    parts.push([name, (await soughtIn(snapshot, column, value, `key.${name}`)).texts.at(-1) as string])
  }
  return Object.fromEntries(parts)
}

export async function changesDownload(visit: Visit, format: Format): Promise<Download> {
  const { name, key, related } = rowAsked(visit)
  const { tenant, reader } = askedTenant(visit)
  const { table, refs, values } = await reader.read(async (snapshot, scope) => {
    const found = await typedTable(snapshot, scope, name)
    if ('hint' in found) throw new UnknownTable(name, found.hint)
    const refs = await findRow(snapshot, found.name, key)
    return { table: found.name, refs, values: await keyToRecord(snapshot, found, key) }
  })
  return {
    name: `audit-${table}-row-${today()}`,
    what: { of: 'changes', filter: { table, values, tenant, meta: {} }, related },
    open: () =>
      reader.exportOf(format, {
        ...CHANGES,
        load: (snapshot, scope, after) =>
          related
            ? relatedHistory(snapshot, scope, { refs, key }, { ...BATCH, after })
            : history(snapshot, refs, scope, { ...BATCH, after }),
      }),
  }
}

/** A table that is not captured has a page once an action targets it. */
async function targetAsked(
  snapshot: Snapshot,
  scope: Conditions,
  name: string,
  key: Key,
): Promise<{ table: string; key: Key }> {
  const table = await typedTable(snapshot, scope, name)
  if (!('hint' in table)) return { table: table.name, key: await keyToRecord(snapshot, table, key) }
  if (await latestAction(snapshot, await targetingActions(snapshot, scope, { table: name })))
    return { table: name, key }
  throw new UnknownTable(name, table.hint)
}

export async function actionsDownload(visit: Visit, format: Format): Promise<Download> {
  const { name, key } = rowAsked(visit)
  const { tenant, reader } = askedTenant(visit)
  if (Object.keys(key).length === 0) throw new InvalidKey(`key of ${name}: expected a key, as in ?id=7, got none`)
  const target = await reader.read((snapshot, scope) => targetAsked(snapshot, scope, name, key))
  return {
    name: `audit-${target.table}-actions-${today()}`,
    what: { of: 'transactions', filter: { target, tenant, meta: {} } },
    open: () =>
      reader.exportOf<Transaction, Transaction>(format, {
        ...CONTEXTS,
        async load(snapshot, scope, after) {
          const [wanted] = await targetingActions(snapshot, scope, { table: target.table, key })
          return wanted ? CONTEXTS.load(snapshot, wanted, after) : { stored: [], hasMore: false, decode: (one) => one }
        },
      }),
  }
}
