import { InvalidFilter, RevertTooLarge } from '../../errors.js'
import { batches } from '../../ledger/stored/cursor.js'
import { type Conditions, Where } from '../../read/conditions.js'
import { marksIfAny } from '../../read/erased.js'
import { inTrueOrder } from '../../read/order.js'
import { decodeChange, lostTransaction } from '../../read/records.js'
import type { Snapshot } from '../../read/snapshot.js'
import { lostTable, tablesById } from '../../read/tables.js'
import { count } from '../../read/text/words.js'
import { historyOf } from '../../read/values.js'
import { chooseWalk, newestChanges } from '../../read/walks.js'
import type { Param } from '../../store/store.js'
import { timeText } from '../../store/time.js'
import { liveTable } from '../live.js'
import type { Untranslated } from './places.js'
import { settleRetypes } from './retypes.js'
import { type Loaded, Translator, type Undo } from './undo.js'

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
  if (conditions.tenant) {
    const [move] = await rows<{ id: string }>(
      (param) =>
        `select transaction_id::text as id from ${matching(param)} where c.op <> ${new Where(s, conditions, param).op()} limit 1`,
    )
    if (move) {
      throw new InvalidFilter(
        `filter.tenant: Transaction ${move.id} moved a row between tenants, and undoing that would change another tenant's rows. ` +
          'Undo it with a filter that has no tenant, or leave it out',
      )
    }
  }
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

/** The changes that match, oldest first, and what rules some of them out from the start. */
export async function loadUndos(
  snapshot: Snapshot,
  conditions: Conditions,
  acceptRetyped: boolean,
): Promise<{ undos: Undo[]; untranslated: Untranslated[] }> {
  const stored = await loadMatching(snapshot, conditions)
  const ids = [...new Set(stored.map(({ tableId }) => Number(tableId)))]
  const tables = await tablesById(snapshot, ids)
  const translators = new Map<string, Translator>()
  for (const id of ids) {
    const table = tables.find((one) => one.id === id) ?? lostTable(id)
    const live = await liveTable(snapshot, id)
    translators.set(String(id), new Translator(table, live, await historyOf(snapshot, table)))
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
  await settleRetypes(snapshot, result.undos, acceptRetyped)
  return result
}
