import { GROUPS } from '../../ledger/purge/cuts.js'
import { among } from '../../ledger/stored/among.js'
import type { ParsedFilter } from '../../read/filter.js'
import { conditionsOf } from '../../read/conditions.js'
import type { Snapshot } from '../../read/snapshot.js'
import { findTables } from '../../read/tables.js'
import { transactionSource } from '../../read/transactions.js'
import { isLasting, WHOLE_TRAIL } from '../../store/purges.js'
import { timeText } from '../../store/time.js'
import type { Blocked } from './conflicts.js'
import type { Track } from './tracks.js'

/** How many of a request's transactions are looked at for a note that it is cut, besides those to undo. */
const MOST_MEMBERS = 1000

interface Purge {
  /** The latest time before which a purge removes, or has removed, everything. */
  before: string
  /** Whether a whole transaction has gone yet. The first to go is the trail's first. */
  tookTransactions: boolean
}

async function lastPurge({ s, rows }: Snapshot): Promise<Purge | undefined> {
  // Retention keeps the trail's first, and records a purge only if there is something to remove.
  const [found] = await rows<{ before: string | null; took: string | null }>(
    () => `select ${timeText('max(before)')} as before, case when (select min(id) from ${s}.transactions) is distinct from 1
      or exists (select from ${s}.purges_by_rule where scope = ${WHOLE_TRAIL}) then 'yes' end as took from ${s}.purges`,
  )
  return found?.before ? { before: found.before, tookTransactions: found.took !== null } : undefined
}

/** Those of the transactions that began before the purge's time, and are still there. */
async function cutAmong({ s, rows }: Snapshot, ids: string[], { before }: Purge): Promise<string[]> {
  const found = await rows<{ id: string }>(
    (param) => `select id::text from ${s}.transactions t
      where ${among('id', ids)} and at < ${param(before)}::timestamptz and (${isLasting('action')}) is not true order by t.id`,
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

type Group = keyof typeof GROUPS

/** The newest transactions of a request or a correlation id, up to a time. */
async function membersOf(snapshot: Snapshot, name: Group, value: string, most: number, to?: string): Promise<string[]> {
  const conditions = await conditionsOf(snapshot, [{ [name]: value, meta: {}, to }])
  const found = await (await transactionSource(snapshot, conditions)).read(undefined, undefined, most)
  return found.map(({ id }) => id)
}

const noRecord = (name: Group): string => `may have reached this ${GROUPS[name].noun}, of which the trail has no record`

/** How a purge has reached a request or a correlation id, if it has. One that began soon after its time may have had more. */
async function reachOf(snapshot: Snapshot, name: Group, value: string, purge: Purge): Promise<string | undefined> {
  const { noun, margin } = GROUPS[name]
  const hasRecords = async (to?: string): Promise<boolean> => (await membersOf(snapshot, name, value, 1, to)).length > 0
  const [times] = await snapshot.rows<{ last: string; near: string }>((param) => {
    const before = `${param(purge.before)}::timestamptz`
    return `select ${timeText(`(${before} - interval '1 microsecond')`)} as last, ${timeText(`(${before} + interval '${margin}')`)} as near`
  })
  if (await hasRecords(times?.last)) return `has reached this ${noun}`
  if (!purge.tookTransactions) return undefined
  if (await hasRecords(times?.near))
    return `may have reached this ${noun}, whose records start less than ${margin} later`
  return (await hasRecords()) ? undefined : noRecord(name)
}

const blocked = (what: string, before: string, reach: string, tracks: Track[]): Blocked => ({
  conflict: { table: '', key: null, code: 'purged', message: `A purge of ${what} before ${before} ${reach}` },
  tracks,
})

const idsOf = (tracks: Track[]): string[] => [
  ...new Set(tracks.flatMap(({ undos }) => undos.map((undo) => undo.transactionId))),
]

const tracksOf = (tracks: Track[], id: string): Track[] =>
  tracks.filter(({ undos }) => undos.some((undo) => undo.transactionId === id))

const groupOf = (filter: ParsedFilter): Group => (filter.requestId ? 'requestId' : 'correlationId')

async function checkWholeTrail(snapshot: Snapshot, filter: ParsedFilter, tracks: Track[]): Promise<Blocked[]> {
  const purge = await lastPurge(snapshot)
  if (!purge || (filter.from && filter.from >= purge.before)) return []
  const block = (reach: string, some = tracks): Blocked => blocked('the changes', purge.before, reach, some)

  const { transactionId } = filter
  if (transactionId) {
    const isReached =
      (await cutAmong(snapshot, [transactionId], purge)).length > 0 || (await isGone(snapshot, transactionId, purge))
    return isReached ? [block(`has reached transaction ${transactionId}`)] : []
  }
  const name = groupOf(filter)
  const reach = filter[name] && (await reachOf(snapshot, name, filter[name], purge))
  if (reach) return [block(reach)]
  const cut = await cutAmong(snapshot, idsOf(tracks), purge)
  return cut.map((id) => block(`has reached transaction ${id}`, tracksOf(tracks, id)))
}

interface TablePurge {
  tableId: string
  name: string
  before: string
}

/** The last purge of each table whose own rule has removed what the filter might match, latest cut-off first. */
async function tablePurges(snapshot: Snapshot, { table, from }: ParsedFilter): Promise<TablePurge[]> {
  const { s, rows } = snapshot
  const found = await rows<TablePurge>(
    () => `select id::text as "tableId", names[1] as name, ${timeText('before')} as before from (
      select scope as id, max(before) as before from ${s}.purges_by_rule group by scope
    ) p join ${s}.tables using (id) order by p.before desc`,
  )
  const named = table && found.length > 0 && (await findTables(snapshot, table)).map(({ id }) => String(id))
  return found.filter(({ tableId, before }) => (!named || named.includes(tableId)) && !(from && from >= before))
}

async function checkTables(snapshot: Snapshot, filter: ParsedFilter, tracks: Track[]): Promise<Blocked[]> {
  const { s, rows } = snapshot
  const purges = await tablePurges(snapshot, filter)
  const [latest] = purges
  if (!latest) return []
  const block = ({ name, before }: TablePurge, reach: string, some = tracks): Blocked =>
    blocked(`the changes to ${name}`, before, reach, some)
  async function cuts(ids: string[], losers = ['t']): Promise<{ id: string; purge: TablePurge }[]> {
    const found = await rows<{ id: string; tableId: string }>(
      () => `select transaction_id::text as id, min(table_id)::text as "tableId" from ${s}.cut_transactions
        where ${among('transaction_id', ids)} and loser = any('{${losers.join()}}')
          and table_id = any('{${purges.map(({ tableId }) => tableId).join()}}') group by transaction_id order by transaction_id`,
    )
    return found.map(({ id, tableId }) => ({ id, purge: purges.find((one) => one.tableId === tableId) as TablePurge }))
  }

  const { transactionId } = filter
  if (transactionId) {
    const [cut] = await cuts([transactionId])
    if (cut) return [block(cut.purge, `has reached transaction ${transactionId}`)]
    const mayBeGone = await isGone(snapshot, transactionId, { ...latest, tookTransactions: true })
    return mayBeGone ? [block(latest, `may have reached transaction ${transactionId}, which is gone`)] : []
  }
  const name = groupOf(filter)
  if (filter[name]) {
    const members = await membersOf(snapshot, name, filter[name], MOST_MEMBERS)
    if (members.length === 0) return [block(latest, noRecord(name))]
    const [cut] = await cuts([...members, ...idsOf(tracks)], ['t', GROUPS[name].loser])
    return cut ? [block(cut.purge, `has reached this ${GROUPS[name].noun}`)] : []
  }
  const cut = await cuts(idsOf(tracks))
  return cut.map(({ id, purge }) => block(purge, `has reached transaction ${id}`, tracksOf(tracks, id)))
}

/** What a purge has left of a transaction or a request cannot be undone as if it were all of it. */
export async function checkPurges(snapshot: Snapshot, filter: ParsedFilter, tracks: Track[]): Promise<Blocked[]> {
  const found = await checkWholeTrail(snapshot, filter, tracks)
  if (found.some((one) => one.tracks === tracks)) return found
  return [...found, ...(await checkTables(snapshot, filter, tracks))]
}
