import type { Snapshot } from '../../read/snapshot.js'
import { MAX_PROBLEMS, type Report } from './report.js'

/** Whether the binding `b` has the columns of the sealed shape `sealed`, in their order, and leaves no live one out. */
const isTrueBinding = (s: string): string => `
  array(select jsonb_build_array(c -> 'id', c -> 'name') from jsonb_array_elements(b.columns) c order by c -> 'number')
    = array(select jsonb_build_array(c -> 'id', c -> 'name') from jsonb_array_elements(sealed.columns) c)
  and b.last_id >= sealed.last_column
  and not exists (
    select from pg_attribute where attrelid = b.relid and b.stamp = ${s}.catalog_identity() and not attisdropped
      and attnum between 1 and b.last_number and not b.columns @> jsonb_build_array(jsonb_build_object('number', attnum))
  )`

/** Whether the key that reads and triggers use is the sealed one, under its present names. */
const isTrueKey = (s: string): string => `coalesce(${s}.key_columns(to_jsonb(t), root) = (
    select array_agg(c ->> 'name' order by place) from unnest(sealed.key) with ordinality k(id, place)
    join jsonb_array_elements(present -> 'columns') c on c -> 'id' = to_jsonb(k.id) having count(*) = cardinality(sealed.key)
  ), true)`

/**
 * The numbers that tie a table's sealed shape to its live columns change with a restore, so they are not sealed. This
 * checks that they fit both, and says which tables have changed since their last shape.
 */
export async function checkShapes({ s, rows }: Snapshot, report: Report): Promise<void> {
  const found = await rows<{ name: string; altered: string | null; differences: string | null }>(
    () => `select name, altered, differences from (
      select t.names[1] as name, nullif(concat_ws('; ', ${s}.shape_differences(to_jsonb(sealed) - 'name', present), ${s}.interruption(t, root, false)), '') as differences,
        case when b.table_id is not null and not (${isTrueBinding(s)}) or t.policy is not null and not ${isTrueKey(s)} then 'yes' end as altered
      from ${s}.tables t left join ${s}.shape_bindings b on b.table_id = t.id,
        lateral (select * from ${s}.shapes where table_id = t.id order by id desc limit 1) sealed,
        ${s}.table_of_entry(t) root, lateral (select case when root is not null then ${s}.present_shape(t, root) -> 'shape' end offset 0) p(present)
      where root is not null order by t.id offset 0
    ) tables where altered is not null or differences is not null limit ${MAX_PROBLEMS}`,
  )
  for (const { name, altered, differences } of found) {
    if (altered) report.problem('facts_altered', `The trail's note of which columns ${name} has is not what was sealed`)
    else
      report.unchecked('table_changed', `Table ${name} has changed (${differences}), which the next install will seal`)
  }
}
