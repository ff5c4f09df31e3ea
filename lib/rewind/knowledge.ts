import { TableNotKnown } from '../errors.js'
import { truncates } from '../read/history.js'
import type { Snapshot } from '../read/snapshot.js'
import type { CapturedTable } from '../read/tables.js'
import { timeText } from '../store/time.js'

/** What the trail can say of a whole table at a time. */
export interface Knowledge {
  table: CapturedTable
  /** A row whose last record is older than this did not exist. Nor did one from before the truncate with the id `emptied`. */
  trustedFrom: string
  emptied: string
  /** Unless it is from this time on: a transaction may have been open from before a gap's end until after the baseline. */
  lateFrom: string | null
  /** A row whose last record is older may be gone with a truncated partition, or changed by a retype before an upgrade. */
  doubtedUntil: string | null
  /** The id of the next truncate, if any. */
  nextEmptied: string | null
}

interface Found extends Omit<Knowledge, 'table'> {
  known: string | null
  first: string | null
  gap: string | null
  retyped: string | null
  purged: string | null
  keyless: string | null
}

/** A table is known whole from a finished baseline, from a time when it was empty, and from a truncate. Only the latest counts. */
async function load({ s, rows }: Snapshot, { id }: CapturedTable, time: string): Promise<Found> {
  const [found] = await rows<Found>((param) => {
    const at = `${param(time)}::timestamptz`
    const marks = `${s}.changes where table_id = ${id} and key >= chr(1) and key < chr(2)`
    return `with suspects as (
      select h.at, (col ->> 'id')::int = any(h.key) as is_key from ${s}.shapes h, jsonb_array_elements(h.columns) col
      where h.table_id = ${id} and col ? 'suspect'
    ), retypes as (
      select * from ${s}.retypes(${id}) union all select '-infinity', at from suspects where is_key
    ), gaps as (
      select since, until from ${s}.gaps where table_id = ${id} union all table retypes
      union all select * from ${s}.open_gaps(${id})
    ), starts as (
      select since, at, relies_from, last_purge from ${s}.known_tables where table_id = ${id}
      union all select at, at, at, 0 from (${truncates(s, id)}) c
    )
    select ${timeText('k.at')} as known, (select ${timeText('min(at)')} from starts) as first,
      (select coalesce(${timeText('max(coalesce(until, since))')}, 'its start') from gaps
        where since < ${at} and (until is null or until > k.since) having count(*) > 0) as gap,
      (select 'yes' from retypes where since < ${at} and (until is null or until > k.since) limit 1) as retyped,
      (select ${timeText('max(before)')} from ${s}.purges_of(${id}) where id > k.last_purge and before > k.relies_from) as purged,
      (select ${timeText('min(at)')} from ${marks} and op <> 't' and at between k.since and ${at}) as keyless,
      coalesce(${timeText(`greatest(
        (select max(before) from ${s}.purges_of(${id})), (select max(until) from gaps where since < ${at}), (select max(at) from ${marks} and at < k.since)
      )`)}, '') as "trustedFrom",
      (select ${timeText(`greatest(max(relies_from), (select max(before) from ${s}.purges_of(${id})))`)} from starts
        where at <= ${at} and since >= (select max(until) from gaps where since < ${at}) having count(*) > 0) as "lateFrom",
      (select coalesce(max(id), 0) from (${truncates(s, id)} and c.at <= ${at}) c)::text as emptied,
      ${timeText(`greatest(
        (select max(at) from ${marks} and key > chr(1) and op = 't' and at between k.since and ${at}), (select max(at) from suspects)
      )`)} as "doubtedUntil",
      (select min(id) from ${marks} and op = 't' and at > ${at})::text as "nextEmptied"
    from (select) one left join (select * from starts where at <= ${at} order by at desc limit 1) k on true`
  })
  return found as Found
}

function fault({ known, first, gap, retyped, purged, keyless }: Found): string | undefined {
  if (!known)
    return first ? `it is known whole only from ${first} on` : 'it had rows before capture began, and has no baseline'
  if (retyped)
    return 'a column was retyped or added with a default, which may have changed its values, and no baseline was taken between then and that time'
  if (gap) return `capture was off or broken around ${gap}, and no baseline was taken between then and that time`
  if (purged)
    return `a purge has removed the records from before ${purged}, and no baseline was taken between that purge and that time`
  return keyless ? `it was written with no key at ${keyless}` : undefined
}

export async function isKnownWhole(snapshot: Snapshot, table: CapturedTable): Promise<boolean> {
  const [now] = await snapshot.rows<{ at: string }>(() => `select ${timeText('clock_timestamp()')} as at`)
  return !fault(await load(snapshot, table, now?.at as string))
}

/** Of the tables that have had a name, the one that is known whole at that time. */
export async function knowledgeOf(snapshot: Snapshot, tables: CapturedTable[], at: string): Promise<Knowledge> {
  let why: string | undefined
  for (const table of tables) {
    const found = await load(snapshot, table, at)
    const reason = table.keys[0]?.length ? fault(found) : 'it has no key'
    if (!reason) return { ...found, table }
    why ??= reason
  }
  throw new TableNotKnown(tables[0]?.name, at, why)
}
