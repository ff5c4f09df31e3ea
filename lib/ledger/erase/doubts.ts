import type { Snapshot } from '../../read/snapshot.js'
import { mayHold, type WantedValue } from '../../read/values.js'
import { layoutsOf } from '../../shapes/layout.js'
import { matches } from '../../shapes/sameness.js'
import { readableJson } from '../../store/names.js'
import type { Param } from '../../store/store.js'
import { timeText } from '../../store/time.js'
import { batches } from '../stored/cursor.js'
import { recordsOf } from '../stored/records.js'
import { mayBeCalled, type TablePast } from './columns.js'

/** A change that has a value in the columns `holders`. */
interface Holding {
  at: string
  names: string
  holders: string
  note: string | null
}

/** The columns that hold a value which was sought under `name`, and that may be that column by another name. */
export async function otherHolders(
  snapshot: Snapshot,
  past: TablePast,
  name: string,
  wanted: WantedValue[],
): Promise<Set<string>> {
  const { s } = snapshot
  const { table, shapes, childColumns } = past
  const row = 'coalesce(c.after, c.before)'
  const holds = (param: Param): string =>
    wanted
      .map(({ sought }) => (sought ? matches(s, `value #>> '{}'`, sought, param) : `json_typeof(value) = 'null'`))
      .join(' or ')
  // Where no migration went unseen, only a column of an inheritance child can have lost its name.
  const isDoubtful = (param: Param): string =>
    shapes.isFollowedExactly
      ? `not ${param(JSON.stringify(shapes.allNames))}::text::jsonb ? e.key`
      : `e.key <> ${param(name)}::text`
  // With no such column either, a look at the text rules out nearly every change.
  const mayLackName = (param: Param): string =>
    shapes.isFollowedExactly && childColumns.length === 0
      ? `strpos(${row}::text, ${param(`${JSON.stringify(name)}:`)}) = 0`
      : 'true'
  const query = (param: Param): string => `select ${timeText('c.at')} as at, holders::text,
      to_json(array(select json_object_keys(${readableJson(row)})))::text as names, ${s}.drift_note(${row})::text as note
    from (select * from ${recordsOf(s)}) c, lateral (
      select json_agg(distinct e.key) as holders
      from unnest(array[${readableJson('c.before')}, ${readableJson('c.after')}]) side, json_each(side) e
      where e.key <> '' and ${isDoubtful(param)} and (${holds(param)})
    ) h
    where table_id = ${table.id} and op <> 't' and (${wanted.map((one) => mayHold(one, param)).join(' or ')}) and holders is not null
      and ${mayLackName(param)}`

  const layoutOf = layoutsOf(shapes)
  const found = new Set<string>()
  for await (const batch of batches<Holding>(snapshot, query, 1000)) {
    for (const { at, names, holders, note } of batch) {
      const stored = (JSON.parse(names) as string[]).filter(Boolean)
      const layout = layoutOf(at, stored, note && `{"":{"":${note}}}`)
      for (const column of JSON.parse(holders) as string[])
        if (mayBeCalled(past, layout, stored, column, name)) found.add(column)
    }
  }
  return found
}

/** The present names of those columns that a retype may have changed since some record of the table was stored. */
export async function retypedAmong(
  { s, rows }: Snapshot,
  { table, shapes }: TablePast,
  ids: number[],
): Promise<string[]> {
  const names: string[] = []
  for (const id of new Set(ids)) {
    const last = shapes.retypesOf(id).at(-1)
    if (!last) continue
    const older = await rows((param) => {
      const isOlder = `table_id = ${table.id} and at < ${param(last.until)}::timestamptz`
      return `select from unnest('{i,u,d}'::"char"[]) k(op), lateral (
        select from ${s}.changes c where c.op = k.op and ${isOlder} order by at nulls first limit 1
      ) c union all select from ${s}.baselines where ${isOlder} limit 1`
    })
    if (older.length > 0) names.push(shapes.lastVersionOf(id)?.name as string)
  }
  return names
}
