import type { Snapshot } from '../../read/snapshot.js'
import { layoutsOf } from '../../shapes/layout.js'
import { readableJson } from '../../store/names.js'
import { timeText } from '../../store/time.js'
import type { LiveTable } from '../live.js'
import type { Track } from './tracks.js'

export const REVERT_ACTION = 'threadline.revert'

/** What the trail has on a row after the changes that are undone. A write that a revert has since overwritten does not count. */
export interface Later {
  /** How the last row under its key left, if one did. */
  left: 'deleted' | 'moved' | null
  /** Whether another row has come under its key. */
  replaced: boolean
  /** The present names of the columns that were written. An empty name stands for excluded ones. */
  written: string[]
}

/** The last update of a column, with what tells which column that was. */
interface Written {
  name: string | null
  id: string
  counts: boolean
  at: string
  names: string[]
  note: string | null
}

/** A value that is the same again, or a column that the change did not have, shows only here. Keyed by the row's key. */
export async function laterChanges(
  { s, rows }: Snapshot,
  table: LiveTable,
  tracks: Track[],
): Promise<Map<string, Later>> {
  const wanted = tracks.flatMap(({ newest, undos: [last] }) =>
    newest && last
      ? { key: newest.key, spellings: [...newest.spellings], id: String(last.id), tx: last.transactionId }
      : [],
  )
  const found = await rows<{ key: string; json: string }>((param) => {
    const after = (from: string, id: string): string => `unnest(w.spellings) spelling, lateral (
      select * from ${s}.${from} r where r.table_id = ${table.id} and r.key = spelling and r.${id} > w.id offset 0
    ) r`
    return `select w.key, (
      with later as (
        select r.id, r.at, r.op, r.before, r.after, (select action from ${s}.transactions t where t.id = r.transaction_id) is distinct from '${REVERT_ACTION}' as counts,
          r.op = 'i' or exists (select from ${s}.former_keys f where f.change_id = r.id and f.key <> all(w.spellings)) as arrives
        from ${after('changes', 'id')} where r.transaction_id <> w.tx
      ), arrival as (select id, counts from later where arrives order by id desc limit 1)
      select json_build_object(
        'left', case when moved > greatest(last, w.id) then 'moved' when (select op from later where id = last) = 'd' then 'deleted' end,
        'replaced', coalesce((select counts from arrival), false),
        'written', array(
          select distinct on (name, names, note) json_build_object(
            'name', name, 'id', id::text, 'counts', counts, 'at', ${timeText('at')}, 'names', names, 'note', note
          ) from later left join lateral (
            select name from json_object_keys(${readableJson('before')}) name where name <> ''
          ) k on true, lateral (
            select array(select json_object_keys(${readableJson('after')})) as names, ${s}.drift_note(after)::text as note
          ) layout where op = 'u' order by name, names, note, id desc
        )
      )
    )::text as json
    from json_to_recordset(${param(JSON.stringify(wanted))}::text::json) w(key text, spellings text[], id bigint, tx bigint),
      lateral (select (select max(id) from ${after('changes', 'id')}) as last, (select max(change_id) from ${after('former_keys', 'change_id')}) as moved offset 0) ends
    where last is not null or moved is not null`
  })
  const shapes = tracks[0]?.undos[0]?.shapes
  if (!shapes) return new Map()
  const layoutOf = layoutsOf(shapes)
  const presentName = ({ name, at, names, note }: Written): string => {
    if (name === null) return ''
    const layout = layoutOf(at, names.filter(Boolean), note && `{"":{"":${note}}}`)
    return layout.presentNameFor(name) ?? (shapes.presentNames.includes(name) ? `${name} (an earlier column)` : name)
  }
  return new Map(
    found.map(({ key, json }) => {
      const later = JSON.parse(json) as Omit<Later, 'written'> & { written: Written[] }
      const inOrder = later.written.toSorted((a, b) => Number(BigInt(a.id) - BigInt(b.id)))
      const latest = new Map(inOrder.map((one) => [presentName(one), one.counts]))
      return [key, { ...later, written: [...latest].flatMap(([name, counts]) => (counts ? name : [])) }]
    }),
  )
}
