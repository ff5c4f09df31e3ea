import type { Snapshot } from '../read/snapshot.js'
import type { ShapeHistory } from '../shapes/history.js'
import { ERASED, LONG_KEY } from '../store/names.js'
import { beliefOf } from './belief.js'
import { columnsIn, sameKey } from './comparison.js'
import { asStored, columnOf, type LiveTable } from './live.js'

/** The keys under which the trail believes a row to be, and the table has none, as when a partition was dropped. */
export interface Vanished {
  /** Those that were not erased. */
  rows: number
  /** Those that may be in the table under a key that the trail lacks: it was erased, or is spelled otherwise now. */
  elsewhere: number
  /** Whether reads would give any as present. */
  isTrusted: boolean
}

/** SQL for whether the table has the stored key `gone.key` in another spelling. */
function isRespelled(s: string, table: LiveTable, shapes: ShapeHistory): string {
  const { keyColumns, comparisons, sql } = table
  if (!keyColumns.some((_, i) => shapes.keyColumn(i)?.sameness)) return 'false'
  const isList = keyColumns.length > 1
  const part = (column: string): string => (isList ? `(gone.key::json ->> ${keyColumns.indexOf(column)})` : 'gone.key')
  const type = (column: string): string => columnOf(table, column).type
  const fits = keyColumns.map((one) => `${s}.is_same_value(${part(one)}, ${part(one)}, null::${type(one)})`)
  const same = sameKey(comparisons, columnsIn('inserted'), (one) => `(${part(one)} collate "default")::${type(one)}`)
  return `case when length(gone.key) > ${LONG_KEY} then false
    when ${fits.join(' and ')} then exists (select from ${sql} inserted where ${same} offset 0) end`
}

/** One statement reads both, so no writer can come between. */
export async function findVanished(snapshot: Snapshot, table: LiveTable, shapes: ShapeHistory): Promise<Vanished> {
  const { s } = snapshot
  const { id, key, sql } = table
  const [found] = await asStored(
    snapshot,
    `with belief as materialized (${beliefOf(s, id)}), believed as materialized (
      select key, at >= since as is_trusted from (
        select distinct on (key) * from (
          select key, id, 0 as rank, op <> 'd' as present, at from ${s}.changes where table_id = ${id} and op <> 't' and key <> chr(1)
          union all select key, change_id, 0, false, at from ${s}.former_keys where table_id = ${id}
          union all select key, follows, 1, true, at from ${s}.baselines where table_id = ${id}
        ) records order by key, id desc, rank desc, at desc
      ) latest, belief where present and at >= believed and id >= last
    ), gone as (
      select key, bool_or(is_trusted) as is_trusted, key ~ '^([[]")?[[]${ERASED.slice(1)}:[0-9a-f]{24}' as is_erased from (
        table believed union all select (${key}) collate "C", null from ${sql} inserted where exists (table believed)
      ) keys group by key having count(is_trusted) = count(*)
    )
    select json_build_object(
      'rows', count(*) filter (where not is_erased), 'isTrusted', bool_or(is_trusted) is true,
      'elsewhere', count(*) filter (where is_erased or ${isRespelled(s, table, shapes)})
    )::text, '' from gone`,
    '',
  )
  return JSON.parse(found?.a as string) as Vanished
}
