import { slotOf } from '../store/names.js'
import { timeText } from '../store/time.js'
import type { Transaction } from '../store/types.js'
import { ALL_TIME, type Conditions, Where } from './conditions.js'
import { labelEntries, walkLabel } from './labels.js'
import type { Position } from './paging.js'
import { loadTransactions } from './records.js'
import { reachOf, type Source, since } from './scan.js'
import type { Snapshot } from './snapshot.js'
import { chooseWalk, steps, type Walk, walkOfKinds } from './walks.js'

const FEW_CHANGES = 5000

/** The transactions that hold the wanted changes, if there are so few changes that listing them pays. */
async function fewTransactions({ s, rows }: Snapshot, conditions: Conditions, walk: Walk): Promise<string | undefined> {
  // A transaction that began within the range may have made its changes after it.
  const later = { ...conditions, to: ALL_TIME.to }
  const [found] = await rows<{ ids: string }>((param) => {
    const where = new Where(s, later, param)
    const some = `(${steps(s, walk, where, FEW_CHANGES)}) c`
    return `select array(select distinct transaction_id from ${some} where ${where.kind()})::text as ids
      where not exists (select from ${some} offset ${FEW_CHANGES - 1})`
  })
  return found?.ids
}

export async function transactionSource(
  snapshot: Snapshot,
  conditions: Conditions,
  start?: Position,
): Promise<Source<Transaction>> {
  const { s, rows } = snapshot
  const kinds = walkOfKinds(conditions)
  const [only] = conditions.transactionIds
  const ids = only ? `{${only}}` : kinds && (await fewTransactions(snapshot, conditions, kinds))
  const walk = ids
    ? undefined
    : await chooseWalk(snapshot, { ...conditions, tableIds: undefined, ops: undefined, search: undefined }, start)

  async function reach(after: Position | undefined, count: number): Promise<string | undefined> {
    if (!walk) return undefined
    if (walk.by === 'label') return reachOf(snapshot, conditions, walk, after, count)
    const [found] = await rows<{ at: string }>(
      (param) => `select ${timeText('t.at')} as at from (
        select at from ${s}.transactions t where ${new Where(s, conditions, param, after).time('t')} order by at desc offset ${count - 1} limit 1
      ) t`,
    )
    return [found?.at, kinds && (await reachOf(snapshot, conditions, walk, after, count))].filter(Boolean).sort().at(-1)
  }

  async function read(after: Position | undefined, from: string | undefined, count: number): Promise<Transaction[]> {
    const found = await loadTransactions(snapshot, (param) => {
      const where = new Where(s, since(conditions, from), param, after)
      const matching = `select * from ${s}.transactions t where ${where.time('t')} and ${where.context()}`
      const hasKind =
        kinds && (only || !ids)
          ? `exists (select from ${s}.changes c where c.transaction_id = t.id and ${where.kind()} order by at desc nulls last offset 0)`
          : 'true'
      const enough = `fetch first ${count} rows with ties`
      if (ids) {
        return `select t.* from unnest(${param(ids)}::text::bigint[]) i, lateral (${matching} and t.id = i offset 0) t
          where ${hasKind} order by t.at desc ${enough}`
      }
      if (walk?.by !== 'label') return `${matching} and ${hasKind} order by at desc ${enough}`
      // A long transaction has entries in later slots too; its first slot stands for it.
      return walkLabel(
        labelEntries(s, walk.label, where),
        (entries) => `select t.* from (${entries}) l,
          lateral (${matching} and t.id = l.transaction_id and ${slotOf('t.at')} = l.slot and ${hasKind} offset 0) t
          order by l.rank desc ${enough}`,
      )
    })
    return found.slice(0, count)
  }
  return { reach, read }
}
