import type { ParsedFilter } from '../../read/filter.js'
import { conditionsOf } from '../../read/conditions.js'
import type { Snapshot } from '../../read/snapshot.js'
import { transactionSource } from '../../read/transactions.js'
import { timeText } from '../../store/time.js'
import type { Blocked } from './conflicts.js'
import type { Track } from './tracks.js'

/** A purged transaction leaves no trace of its request. One that began this soon after a purge's time may have had more. */
const GROUPS = {
  requestId: { noun: 'request', margin: '1 hour' },
  correlationId: { noun: 'correlation id', margin: '1 day' },
}

interface Purge {
  /** The latest time before which a purge removes, or has removed, everything. */
  before: string
  /** Whether a whole transaction has gone yet. The first to go is the trail's first. */
  tookTransactions: boolean
}

async function lastPurge({ s, rows }: Snapshot): Promise<Purge | undefined> {
  const [found] = await rows<{ before: string | null; first: string | null }>(
    () =>
      `select ${timeText('max(before)')} as before, (select min(id) from ${s}.transactions)::text as first from ${s}.purges`,
  )
  return found?.before ? { before: found.before, tookTransactions: found.first !== '1' } : undefined
}

/** Those of the transactions that began before the purge's time, and are still there. */
async function cutAmong({ s, rows }: Snapshot, ids: string[], { before }: Purge): Promise<string[]> {
  const found = await rows<{ id: string }>(
    (param) => `select id::text from ${s}.transactions t
      where id = any(${param(`{${ids.join()}}`)}::text::bigint[]) and at < ${param(before)}::timestamptz order by t.id`,
  )
  return found.map(({ id }) => id)
}

/** The ledger keeps a sealed transaction's id. Any other was purged if its id lies before those that the purge left alone. */
async function isGone(
  { s, rows }: Snapshot,
  transactionId: string,
  { before, tookTransactions }: Purge,
): Promise<boolean> {
  const found = await rows((param) => {
    const id = `${param(transactionId)}::bigint`
    return `select where not exists (select from ${s}.transactions where id = ${id}) and (
      exists (select from ${s}.ledger where transaction_id = ${id})
      or ${tookTransactions} and ${id} between 1 and (select max(id) from ${s}.transactions)
        and (select at >= ${param(before)}::timestamptz from ${s}.transactions where id < ${id} order by id desc limit 1) is not true
    )`
  })
  return found.length > 0
}

/** How a purge has reached a request or a correlation id, if it has. */
async function reachOf(
  snapshot: Snapshot,
  name: keyof typeof GROUPS,
  value: string,
  purge: Purge,
): Promise<string | undefined> {
  const { noun, margin } = GROUPS[name]
  const hasRecords = async (to?: string): Promise<boolean> => {
    const conditions = await conditionsOf(snapshot, [{ [name]: value, meta: {}, to }])
    return (await (await transactionSource(snapshot, conditions)).read(undefined, undefined, 1)).length > 0
  }
  const [times] = await snapshot.rows<{ last: string; near: string }>((param) => {
    const before = `${param(purge.before)}::timestamptz`
    return `select ${timeText(`(${before} - interval '1 microsecond')`)} as last, ${timeText(`(${before} + interval '${margin}')`)} as near`
  })
  if (await hasRecords(times?.last)) return `has reached this ${noun}`
  if (!purge.tookTransactions) return undefined
  if (await hasRecords(times?.near))
    return `may have reached this ${noun}, whose records start less than ${margin} later`
  return (await hasRecords()) ? undefined : `may have reached this ${noun}, of which the trail has no record`
}

/** What a purge has left of a transaction or a request cannot be undone as if it were all of it. */
export async function checkPurges(snapshot: Snapshot, filter: ParsedFilter, tracks: Track[]): Promise<Blocked[]> {
  const purge = await lastPurge(snapshot)
  if (!purge || (filter.from && filter.from >= purge.before)) return []
  const blocked = (reach: string, some: Track[]): Blocked => ({
    conflict: {
      table: '',
      key: null,
      code: 'purged',
      message: `A purge of the changes before ${purge.before} ${reach}`,
    },
    tracks: some,
  })

  const { transactionId } = filter
  if (transactionId) {
    const isReached =
      (await cutAmong(snapshot, [transactionId], purge)).length > 0 || (await isGone(snapshot, transactionId, purge))
    return isReached ? [blocked(`has reached transaction ${transactionId}`, tracks)] : []
  }
  const name = filter.requestId ? 'requestId' : 'correlationId'
  const reach = filter[name] && (await reachOf(snapshot, name, filter[name], purge))
  if (reach) return [blocked(reach, tracks)]

  const ids = new Set(tracks.flatMap(({ undos }) => undos.map((undo) => undo.transactionId)))
  return (await cutAmong(snapshot, [...ids], purge)).map((id) =>
    blocked(
      `has reached transaction ${id}`,
      tracks.filter(({ undos }) => undos.some((undo) => undo.transactionId === id)),
    ),
  )
}
