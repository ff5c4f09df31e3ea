// Other records that hold the very values that are erased. No index has them, so this reads the whole trail's text.
import type { ActorRef } from '../../../context/schema.js'
import { decodeKey } from '../../../read/records.js'
import { parseRow } from '../../../read/row-json.js'
import type { Snapshot } from '../../../read/snapshot.js'
import { tablesById } from '../../../read/tables.js'
import { NO_KEY, readableJson } from '../../../store/names.js'
import type { Param } from '../../../store/store.js'
import { list } from '../../stored/cursor.js'
import { recordsOf } from '../../stored/records.js'
import type { Lead } from './lead.js'
import { EMAIL, MOST, type Picked } from './picked.js'
import type { Tally } from './tally.js'

const textsSql = (texts: string[], param: Param): string =>
  `array(select lower(json_array_elements_text(${param(JSON.stringify(texts))}::text::json)))`

/** Quick, and true of more than `mentions` is. */
const mayMention = (json: string, texts: string[], param: Param): string =>
  texts.map((text) => `strpos(${json}, lower(${param(JSON.stringify(text).slice(1, -1))})) > 0`).join(' or ')

/** `ann@example.com` is not in `joann@example.com`. */
function mentions(sql: string, texts: string[], param: Param): string {
  const any = texts.map((text) => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')).join('|')
  return `${sql} ~* ${param(`(^|[^[:alnum:]._+-]|\\\\[nrt])(${any})($|[^[:alnum:]])`)}`
}

interface Hit {
  tableId: string
  column: string
  /** All that the column holds, if that is the value or the row has no key. Otherwise `key` and `row` say where. */
  value: string | null
  key: string | null
  row: string | null
}

/** The first `MOST` columns that hold one of `texts`, and whether there are more. */
export async function copiesOf(
  snapshot: Snapshot,
  texts: string[],
  picked: Picked[],
  tally: Tally,
): Promise<{ leads: Lead[]; hasMore: boolean }> {
  const { s, rows } = snapshot
  const hits = await rows<Hit>((param) => {
    const among = (items: Iterable<string>): string => `${param(JSON.stringify([...items]))}::text::jsonb ?`
    const going = picked.map(
      ({ table, erasedColumns }) =>
        `table_id = ${table.id} and ${among(tally.keys.get(table.id) ?? [])} c.key and ${among(erasedColumns)} e.key`,
    )
    return `select distinct on (1, 2, 3, 4) table_id::text as "tableId", e.key as column, case when is_whole then e.value end as value,
      case when not is_whole then c.key end as key, case when not is_whole then coalesce(after, before)::text end as row
    from (
      select r.* from ${recordsOf(s)}, lateral (select lower(concat(before, after)) as text offset 0) t
      where ${mayMention('t.text', texts, param)} offset 0
    ) c, lateral (
      select * from json_each_text(${readableJson('before')}) union select * from json_each_text(${readableJson('after')})
    ) e, lateral (select lower(e.value) = any(${textsSql(texts, param)}) or c.key = ${param(NO_KEY)} as is_whole) w
    where e.key <> '' and ${mentions('e.value', texts, param)} and not (${going.join(' or ') || 'false'})
    order by 1, 2, 3, 4 limit ${MOST + 1}`
  })
  const tables = await tablesById(snapshot, [...new Set(hits.map(({ tableId }) => Number(tableId)))])
  const leads = hits.slice(0, MOST).flatMap(({ tableId, column, value, key, row }): Lead[] => {
    const table = tables.find(({ id }) => id === Number(tableId))
    if (!table) return []
    const found = value === null ? decodeKey(key as string, table, parseRow(row as string)) : undefined
    const rows = value === null ? found && { key: found } : { values: { [column]: value } }
    return rows ? [{ kind: 'copy', target: { table: table.name, ...rows, columns: [column] } }] : []
  })
  return { leads, hasMore: hits.length > leads.length }
}

/** The actors whose id is one of `texts`, as where people sign in by their email address. */
export async function actorsCalled({ s, rows }: Snapshot, texts: string[]): Promise<Lead[]> {
  const found = await rows<ActorRef & { id: string }>(
    (param) => `select distinct actor_type as type, actor_id as id from ${s}.transactions
      where lower(actor_id) = any(${textsSql(texts, param)}) order by 1, 2`,
  )
  return found.map((actor) => ({ kind: EMAIL.test(actor.id) ? 'actor' : 'copy', target: { actor } }))
}

/** How many transactions have one of `texts` in their meta, reason or details, apart from those with the ids `reached`. */
export async function countMentions({ s, rows }: Snapshot, texts: string[], reached: string[]): Promise<number> {
  const [found] = await rows<{ count: string }>(
    (
      param,
    ) => `select count(*)::text from ${s}.transactions t left join ${s}.action_details d on d.transaction_id = t.id,
      lateral (select lower(concat_ws(' ', meta, to_json(action_reason), details, targets)) as text offset 0) x
    where (${mayMention('x.text', texts, param)}) and ${mentions('x.text', texts, param)}
      and t.id <> all(${list(param, reached, 'bigint')})`,
  )
  return Number(found?.count)
}
