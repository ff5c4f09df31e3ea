import { NO_KEY, quote, readableJson } from '../../store/names.js'

/** A baseline stands just after the change that it follows. */
const BASELINE_TURN = 0.25

const asJsonb = (json: string): string => `${readableJson(json)}::jsonb`

/**
 * The lives of rows under one key, each from an insert or an arrival to a delete or a departure. `came` and `went` are the
 * changes that moved the row, from and to other keys. `wanted` is whether `condition` holds for a change `c` in it.
 *
 * One statement's triggers may fire out of order. Where it shifts keys, a row arrives before another has left, which shows
 * in their values. Where another trigger updates a new row, that comes before its insert.
 */
const livesUnder = (s: string, tableId: number, key: string, condition: string): string => `(
  select min(id) filter (where went_to is null) as first, max(id) filter (where went_to is null) as last,
    min(id) filter (where came_from is not null) as came, min(came_from) as came_from,
    min(id) filter (where went_to is not null) as went, min(went_to) as went_to, bool_or(wanted) as wanted
  from (
    select *, count(*) filter (where starts) over (order by turn) as life from (
      select *, came_from is not null or lag(ends) over turns or op = 'i' and tx <> lag(tx) over turns as starts from (
        select *, case when went_to is not null and lag(came_from) over ids is not null and tx = lag(tx) over ids
          and leaving <> lag(arriving) over ids then lag(id) over ids - 0.5 else id end as turn
        from (
          select c.id, c.transaction_id as tx, c.op, c.op = 'd' as ends, f.key as came_from, null as went_to, ${condition} as wanted,
            case when f.key is not null then ${asJsonb('c.after')} end as arriving, null::jsonb as leaving
          from ${s}.changes c left join ${s}.former_keys f on f.change_id = c.id and f.table_id = c.table_id
          where c.table_id = ${tableId} and c.key = ${key} and c.op <> 't'
          union all
          select c.id, c.transaction_id, c.op, true, null, c.key, ${condition === 'true'}, null, ${asJsonb('c.after')} || ${asJsonb('c.before')}
          from ${s}.former_keys f, lateral (select * from ${s}.changes where at = f.at and id = f.change_id offset 0) c
          where f.table_id = ${tableId} and f.key = ${key}
          union all
          select c.follows + ${BASELINE_TURN}, c.transaction_id, c.op, false, null, null, ${condition}, null, null
          from ${s}.baselines c where c.table_id = ${tableId} and c.key = ${key}
        ) events window ids as (order by id)
      ) events window turns as (order by turn)
    ) events
  ) events group by life
)`

/**
 * A query for the changes of some rows, under every key that they have had. The rows are those that had one of `keys`, which
 * is a query, and a change for which `condition` holds. Another row that took over such a key is left alone.
 */
export function changesOfRows(s: string, tableId: number, keys: string, condition: string): string {
  const columns = 'l.first, l.last, l.came, l.came_from collate "C", l.went, l.went_to collate "C"'
  return `with recursive lives(key, first, last, came, came_from, went, went_to) as (
      select k.key collate "C", ${columns} from (${keys}) k(key), lateral ${livesUnder(s, tableId, 'k.key', condition)} l
      where k.key <> ${quote(NO_KEY)} and l.wanted
      union
      select link.key, ${columns}
      from lives, lateral (values (came_from, came), (went_to, went)) link(key, id), lateral ${livesUnder(s, tableId, 'link.key', 'true')} l
      where link.key <> ${quote(NO_KEY)} and link.id in (l.came, l.went)
    )
    select c.* from lives, lateral (
      select ctid as place, *, null as follows from ${s}.changes
      where table_id = ${tableId} and key = lives.key and id between ceil(first)::bigint and floor(last)::bigint and op <> 't'
      union all select ctid, * from ${s}.baselines
      where table_id = ${tableId} and key = lives.key and follows + ${BASELINE_TURN} between first and last offset 0
    ) c`
}
