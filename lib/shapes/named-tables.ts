import type { Param, Rows } from '../store/store.js'
import { timeText } from '../store/time.js'
import { ShapeHistory } from './history.js'
import { nameInChange, namingOf } from './naming.js'
import { columnById, type Shape } from './shape.js'

/** A table that has the policy `title` or `tenant`, or had it when its capture ended. */
export interface NamedTable {
  id: number
  /** It may lack the shape that no install has stored yet, which drift notes stand in for. */
  history: ShapeHistory
  /** Ids of columns. */
  title: number[]
  tenant?: number
  /** Each of its records from this time on is in `record_terms`. */
  indexedSince: string
}

export const ALWAYS = '-infinity'
export const NEVER = 'infinity'

interface Found {
  id: number
  columns: { title?: number[]; tenant?: [number] }
  since: string
  shapes: Shape[]
}

function namedTable({ id, columns: { title = [], tenant }, since, shapes }: Found): NamedTable {
  const [last, present] = shapes.slice(-2)
  // After a restore, a trigger cannot follow a renamed column until the next install.
  const isAstray =
    present !== undefined &&
    present.at === undefined &&
    !present.follows_exactly &&
    [...title, ...(tenant ?? [])].some((column) => columnById(last, column)?.name !== columnById(present, column)?.name)
  return { id, history: new ShapeHistory(shapes), title, tenant: tenant?.[0], indexedSince: isAstray ? NEVER : since }
}

/** Those with any of some `policies`, among the tables with these ids or among all. It takes one query, however many they are. */
export async function loadNamedTables(
  s: string,
  rows: Rows,
  policies: ('title' | 'tenant')[],
  ids?: number[],
): Promise<NamedTable[]> {
  if (ids?.length === 0) return []
  const found = await rows<{ json: string }>(
    () => `select json_build_object(
      'id', t.id, 'columns', wanted,
      'since', case when i.columns is distinct from wanted then '${NEVER}' when isfinite(i.since) then ${timeText('i.since')} else i.since::text end,
      'shapes', case when b.notes_drift and b.stamp = (select ${s}.catalog_identity()) and not exists (
        -- A retype may change how a tenant is written.
        select from jsonb_array_elements(b.columns) c where wanted -> 'tenant' @> (c -> 'id') and not exists (
          select from pg_attribute where attrelid = b.relid and attnum = (c ->> 'number')::int2 and atttypid = (c ->> 'typeId')::oid offset 0
        )
      ) then array(
        select to_jsonb(r) || jsonb_build_object('since', ${s}.time_text(r.since), 'at', ${s}.time_text(r.at))
        from ${s}.shapes r where r.table_id = t.id order by r.id
      ) else array(select * from ${s}.shape_history(t.id)) end
    )::text as json from (
      select id from ${s}.tables where ${ids ? `id = any('{${ids.join()}}')` : 'true'}
        and coalesce(policy, ${s}.last_policy(id)) ?| '{${policies.join()}}' offset 0
    ) t left join ${s}.shape_bindings b on b.table_id = t.id left join ${s}.indexed_tables i on i.table_id = t.id,
      ${s}.naming_columns(t.id) wanted order by t.id`,
  )
  return found.map(({ json }) => namedTable(JSON.parse(json) as Found))
}

/** SQL for the names that the columns of a table's title have in the record `c`. */
export const titleNames = (s: string, { history, title }: NamedTable, param: Param): string =>
  `array_remove(array[${title.map((id) => nameInChange(s, namingOf(history, id), param)).join()}]::text[], null)`
