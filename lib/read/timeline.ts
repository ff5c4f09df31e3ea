import { SLOT } from '../store/names.js'
import type { Param } from '../store/store.js'
import { timeText } from '../store/time.js'
import { type Conditions, Where } from './conditions.js'
import { labelEntries, walkLabel } from './labels.js'
import type { Paging, Position } from './paging.js'
import { type Batch, loadChanges } from './records.js'
import type { Snapshot } from './snapshot.js'

const SAMPLE = 500

/**
 * Of several conditions that have an index, the one to walk: that whose latest entries reach furthest back.
 * Gives a label, or undefined for the index of tables and operations.
 */
export async function sparsest(
  { s, rows }: Snapshot,
  conditions: Conditions,
  after: Position | undefined,
  withKinds: boolean,
): Promise<string | undefined> {
  const { labels } = conditions
  if (labels.length + Number(withKinds) < 2) return labels[0]
  const [best] = await rows<{ label: string | null }>((param) => {
    const where = new Where(s, conditions, param, after)
    const reach = (entries: string): string => `(select slot from (${entries}) l offset ${SAMPLE} limit 1)`
    const reaches = labels.map(
      (label) => `(${param(label)}::text, greatest(${labelEntries(s, label, where).map(reach).join()}))`,
    )
    if (withKinds) {
      reaches.push(`(null, (select max(at) from ${where.kinds()}, lateral (
        select at from ${s}.changes c where c.table_id = k.table_id and c.op = k.op and ${where.time('c')}
        order by at desc nulls last offset ${SAMPLE} limit 1) c))`)
    }
    return `select label from (values ${reaches.join(', ')}) r(label, reach) order by reach nulls first limit 1`
  })
  return best?.label ?? undefined
}

/** A query whose rows include the newest `count` matching changes. Each form walks one index and stops early. */
async function newestChanges(
  snapshot: Snapshot,
  conditions: Conditions,
  after: Position | undefined,
  count: number,
): Promise<(param: Param) => string> {
  const { s } = snapshot
  const [transactionId] = conditions.transactionIds
  const byKind = Boolean(conditions.tableIds ?? conditions.ops)
  const label = transactionId ? undefined : await sparsest(snapshot, conditions, after, byKind)
  const enough = `fetch first ${count} rows with ties`
  const walk = (condition: string): string =>
    `select * from ${s}.changes c where ${condition} order by at desc nulls last ${enough}`

  return (param) => {
    const where = new Where(s, conditions, param, after)
    if (transactionId) {
      const id = `${param(transactionId)}::bigint`
      return walk(`transaction_id = ${id} and ${where.time('c')} and ${where.kind()} and ${where.contextOf(id)}`)
    }
    if (label) {
      const inSlot = `c.transaction_id = l.transaction_id and c.at >= l.slot and c.at < l.slot + ${SLOT}`
      return walkLabel(
        labelEntries(s, label, where),
        (entries) => `select c.* from (${entries}) l,
          lateral (${walk(`${inSlot} and ${where.time('c')} and ${where.kind()}`)}) c
          where ${where.contextOf('l.transaction_id')} order by l.rank desc ${enough}`,
      )
    }
    if (byKind) {
      const ofKind = `c.table_id = k.table_id and c.op = k.op and ${where.time('c')} and ${where.contextOf('c.transaction_id')}`
      return `select c.* from ${where.kinds()}, lateral (${walk(ofKind)}) c`
    }
    return `select * from ${s}.changes c where ${where.time('c')} order by at desc ${enough}`
  }
}

export async function timeline(snapshot: Snapshot, conditions: Conditions, paging: Paging): Promise<Batch> {
  const query = await newestChanges(snapshot, conditions, paging.after, paging.limit + 1)
  return loadChanges(snapshot, query, 'c.at desc, c.id desc', paging)
}

/** When the newest `count` matching changes were made, newest first. */
export async function changeTimes(snapshot: Snapshot, conditions: Conditions, count: number): Promise<string[]> {
  const query = await newestChanges(snapshot, conditions, undefined, count)
  const found = await snapshot.rows<{ at: string }>(
    (param) => `select ${timeText('c.at')} as at from (${query(param)}) c order by c.at desc limit ${count}`,
  )
  return found.map(({ at }) => at)
}
