import type { Rows } from '../store/store.js'
import type { ShapeHistory } from './history.js'

/**
 * Adds to a history the columns that had one of these names only between two installs. No shape has such a name, but the
 * drift notes of that span do.
 */
export async function loadAliases(
  s: string,
  rows: Rows,
  tableId: number,
  history: ShapeHistory,
  names: string[],
): Promise<void> {
  const spans = history.renames()
  if (spans.length === 0 || names.length === 0) return
  const found = await rows<{ name: string; id: string }>(
    (param) => `select distinct named.value as name, named.key as id
    from jsonb_array_elements(${param(JSON.stringify(spans))}::text::jsonb) span, unnest('{i,u,d}'::"char"[]) k(op), lateral (
      select ${s}.drift_note(coalesce(after, before)) as note from ${s}.changes c
      where table_id = ${tableId} and c.op = k.op and at between (span ->> 0)::timestamptz and (span ->> 1)::timestamptz
      order by at nulls first offset 0
    ) c, json_each_text(note -> 'columns') named where ${param(JSON.stringify(names))}::text::jsonb ? named.value`,
  )
  for (const { name, id } of found) history.aliases.push({ name, id: Number(id) })
}
