import { NO_KEY, quote } from '../../store/names.js'

/**
 * The lives of rows under one key, each from an insert or an arrival to a delete or a departure. `came_from` and `went_to`
 * are the keys before and after, and `wanted` is whether `condition` holds for a change `c` in it.
 */
const livesUnder = (s: string, tableId: number, key: string, condition: string): string => `(
  select min(id) as first, max(id) as last, min(came_from) as came_from, min(went_to) as went_to, bool_or(wanted) as wanted from (
    select *, count(*) filter (where starts or ended) over (order by id) as life from (
      select *, lag(ends) over (order by id) as ended from (
        select c.id, c.op = 'i' or f.key is not null as starts, c.op = 'd' as ends, f.key as came_from, null as went_to, ${condition} as wanted
        from ${s}.changes c left join ${s}.former_keys f on f.change_id = c.id and f.table_id = c.table_id
        where c.table_id = ${tableId} and c.key = ${key} and c.op <> 't'
        union all
        select f.change_id, false, true, null, c.key, ${condition === 'true'}
        from ${s}.former_keys f, lateral (select key from ${s}.changes where at = f.at and id = f.change_id offset 0) c
        where f.table_id = ${tableId} and f.key = ${key}
      ) events
    ) events
  ) events group by life
)`

/**
 * A query for the changes of some rows, under every key that they have had. The rows are those that had one of `keys`, which
 * is a query, and a change for which `condition` holds. Another row that took over such a key is left alone.
 */
export function changesOfRows(s: string, tableId: number, keys: string, condition: string): string {
  const columns = 'l.first, l.last, l.came_from collate "C", l.went_to collate "C"'
  return `with recursive lives(key, first, last, came_from, went_to) as (
      select k.key collate "C", ${columns} from (${keys}) k(key), lateral ${livesUnder(s, tableId, 'k.key', condition)} l
      where k.key <> ${quote(NO_KEY)} and l.wanted
      union
      select link.key, ${columns}
      from lives, lateral (values (came_from, first), (went_to, last)) link(key, id), lateral ${livesUnder(s, tableId, 'link.key', 'true')} l
      where link.key <> ${quote(NO_KEY)} and link.id between l.first and l.last
    )
    select c.* from lives, lateral (
      select ctid as place, * from ${s}.changes
      where table_id = ${tableId} and key = lives.key and id between first and last and op <> 't' offset 0
    ) c`
}
