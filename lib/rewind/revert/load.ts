import type { StoredPolicy } from '../../config/schema.js'
import { RevertTooLarge } from '../../errors.js'
import { batches } from '../../ledger/stored/cursor.js'
import { type Conditions, conditionsOf, Where } from '../../read/conditions.js'
import { marksIfAny } from '../../read/erased.js'
import { inTrueOrder } from '../../read/order.js'
import { decodeChange, lostTransaction } from '../../read/records.js'
import type { Snapshot } from '../../read/snapshot.js'
import { lostTable, tablesById } from '../../read/tables.js'
import { count } from '../../read/text/words.js'
import { transactionSource } from '../../read/transactions.js'
import { chooseWalk, newestChanges } from '../../read/walks.js'
import type { Param } from '../../store/store.js'
import { timeText } from '../../store/time.js'
import { liveTable } from '../live.js'
import { reshapingsOf } from './columns.js'
import type { Untranslated } from './places.js'
import { type Loaded, type Policies, Translator, type Undo } from './undo.js'

/** A revert is one database transaction, and holds its plan in memory. */
const MAX_CHANGES = 200_000
const MAX_BYTES = 200_000_000

async function loadMatching(snapshot: Snapshot, conditions: Conditions): Promise<Loaded[]> {
  const { s, rows } = snapshot
  const walk = await chooseWalk(snapshot, conditions)
  const matching = (param: Param): string =>
    `(${newestChanges(s, walk, new Where(s, conditions, param), MAX_CHANGES + 1)}) c`
  const over = await rows((param) => `select from ${matching(param)} offset ${MAX_CHANGES} limit 1`)
  if (over.length > 0) throw new RevertTooLarge(count(MAX_CHANGES, 'change'))
  const query = (
    param: Param,
  ): string => `select c.id::text, ${timeText('c.at')} as at, transaction_id::text as "transactionId",
      table_id::text as "tableId", op::text, key, before::text, after::text,
      case op when 'u' then (select f.key from ${s}.former_keys f where f.change_id = c.id limit 1) end as "formerKey",
      ${marksIfAny(s, 'c.transaction_id', 'c.id', 'concat(before, after)')} as erased
    from ${matching(param)} order by c.id`
  const all: Loaded[] = []
  let bytes = 0
  for await (const batch of batches<Loaded>(snapshot, query, 500)) {
    for (const change of batch) bytes += (change.before?.length ?? 0) + (change.after?.length ?? 0)
    if (bytes > MAX_BYTES) throw new RevertTooLarge(`${MAX_BYTES / 1e6} MB of changes`)
    all.push(...batch)
  }
  return all
}

/** Every policy that an install is on record for, newest first. */
async function loadPolicies(snapshot: Snapshot): Promise<Policies> {
  const policies: Policies = []
  for (const event of ['installed', 'changed']) {
    const conditions = await conditionsOf(snapshot, [{ action: `threadline.capture.${event}`, meta: {} }])
    for (const { at, action, meta } of await (await transactionSource(snapshot, conditions)).read(
      undefined,
      undefined,
      100_000,
    )) {
      const [table = '', reason] = [meta.table, action?.reason ?? '']
      try {
        const policy = JSON.parse(reason.slice(table.length)) as StoredPolicy
        if (Array.isArray(policy.exclude)) policies.push({ at, table, policy })
      } catch {
        // Erased, or not the trail's own.
      }
    }
  }
  return policies.sort((a, b) => Number(a.at < b.at) - Number(a.at > b.at))
}

/** The changes that match, oldest first, and what rules some of them out from the start. */
export async function loadUndos(
  snapshot: Snapshot,
  conditions: Conditions,
): Promise<{ undos: Undo[]; untranslated: Untranslated[] }> {
  const stored = await loadMatching(snapshot, conditions)
  const ids = [...new Set(stored.map(({ tableId }) => Number(tableId)))]
  const [tables, policies] = [await tablesById(snapshot, ids), await loadPolicies(snapshot)]
  const translators = new Map<string, Translator>()
  for (const id of ids) {
    const table = tables.find((one) => one.id === id) ?? lostTable(id)
    const own = policies.filter((policy) => table.names.includes(policy.table))
    const live = await liveTable(snapshot, id)
    translators.set(String(id), new Translator(table, live, own, live ? await reshapingsOf(snapshot, live) : []))
  }

  const result = { undos: [] as Undo[], untranslated: [] as Untranslated[] }
  const translatorOf = ({ tableId }: Loaded): Translator => translators.get(tableId) as Translator
  for (let start = 0, end = 0; start < stored.length; start = end) {
    while (stored[end]?.transactionId === stored[start]?.transactionId) end++
    const records = new Map(
      stored.slice(start, end).map((one) => [decodeChange(one, translatorOf(one).captured, lostTransaction(one)), one]),
    )
    for (const change of inTrueOrder([...records.keys()])) {
      const record = records.get(change) as Loaded
      const undo = translatorOf(record).translate(record, change)
      if ('code' in undo) result.untranslated.push({ conflict: undo, table: translatorOf(record).live, record })
      else result.undos.push(undo)
    }
  }
  return result
}
