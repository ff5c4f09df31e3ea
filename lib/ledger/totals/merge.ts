import type { Snapshot } from '../../read/snapshot.js'
import { keyedTotals, TOTAL_KEY, totalsStart } from '../../read/totals/sql.js'
import type { Param } from '../../store/store.js'

/**
 * Adds the rows of a query like `totalsOf` to the totals. One that takes changes away has no `transaction_id`. Each total that
 * it touches is replaced, since the trail's guard lets no row be updated.
 */
export async function mergeTotals({ s, rows }: Snapshot, query: (param: Param) => string): Promise<void> {
  const near = `select t.* from (select distinct series, seconds, start from added where series <> 'l' or changes < 0) b,
    lateral (select * from ${s}.totals where series = b.series and seconds = b.seconds and start = b.start offset 0) t`
  await rows(
    (param) => `with added as materialized (select * from (${query(param)}) t where start >= ${totalsStart(s)}),
      merged as materialized (
        select series, seconds, start, table_id, op, max(transaction_id) as transaction_id, sum(changes) as changes,
          array_agg(transaction_id) filter (where not is_new) as replaced
        from (select *, true as is_new from added union all select *, false from (${keyedTotals(s, near)}) t) t
        group by ${TOTAL_KEY} having bool_or(is_new)
      ),
      gone as (
        delete from ${s}.totals where ctid = any(array(
          select (
            select ctid from ${s}.totals t where (t.series, t.seconds, t.start, t.table_id, t.op, t.transaction_id)
              = (m.series, m.seconds, m.start, m.table_id, m.op, old)
          ) from merged m, unnest(replaced) old
        )) returning 1
      )
      insert into ${s}.totals (series, seconds, start, table_id, op, transaction_id, changes)
      select series, seconds, start, table_id, op, transaction_id, changes from merged
      where changes > 0 and (select count(*) from gone) >= 0`,
  )
}
