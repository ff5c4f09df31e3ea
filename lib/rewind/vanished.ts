import type { Snapshot } from '../read/snapshot.js'
import { asStored, type LiveTable } from './live.js'

/** A query for `since`, before which a table's records say nothing of its present rows, and `last`, the id of its last truncate. */
export const trustedSince = (s: string, id: number): string => `
  select coalesce(max(id), 0) as last,
    greatest(max(at), (select max(before) from ${s}.purges), (select max(until) from ${s}.gaps where table_id = ${id}),
      (select max(until) from ${s}.retypes(${id})), '-infinity') as since
  from ${s}.changes where table_id = ${id} and key >= chr(1) and key < chr(2)`

/** Whether the trail takes a row for present that the table does not have, as when a partition was dropped. */
export async function hasVanishedRows(snapshot: Snapshot, { id, key, sql }: LiveTable): Promise<boolean> {
  const { s } = snapshot
  const found = await asStored(
    snapshot,
    `with believed as materialized (
      select key from (
        select distinct on (key) * from (
          select key, id, 0 as rank, op <> 'd' as present, at from ${s}.changes where table_id = ${id} and op <> 't' and key <> chr(1)
          union all select key, change_id, 0, false, at from ${s}.former_keys where table_id = ${id}
          union all select key, follows, 1, true, at from ${s}.baselines where table_id = ${id}
        ) records order by key, id desc, rank desc, at desc
      ) latest where present and at >= (select since from (${trustedSince(s, id)}) trusted)
    )
    select key, '' from (table believed except select (${key}) collate "C" from ${sql} inserted where exists (table believed)) gone limit 1`,
    '',
  )
  return found.length > 0
}
