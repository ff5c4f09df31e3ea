/**
 * A query for how far a table's records count. A record's place is its id, or the change that a baseline's row follows.
 *
 * - `since`, `last`: one from this time and place on is trusted, and stands for its row in reads.
 * - `believed`, `wiped`: one from this time and place on is still what the trail believes, though a gap may lie between.
 *   A row that had only older ones was purged, truncated, or found gone by a baseline.
 * - `doubted`: the same time, or an earlier one if that baseline may have missed a writer. See `Knowledge`.
 * - `is_complete`: the trail has known the whole table and lost none of it, so it believes that there is no other row.
 * - `is_broken`: there was a gap or a retype after it last did.
 */
export const beliefOf = (s: string, id: number): string => `
  with marks as (
    select id, at, op, key from ${s}.changes where table_id = ${id} and key >= chr(1) and key < chr(2)
  ), breaks as (
    select until from ${s}.gaps where table_id = ${id} union all select coalesce(until, 'infinity') from ${s}.retypes(${id})
    union all select 'infinity' from ${s}.open_gaps(${id})
  ), starts as (
    select since, at, relies_from, last_purge from ${s}.known_tables where table_id = ${id}
    union all select at, at, at, 0 from marks where op = 't' and key = chr(1)
  )
  select last, wiped, greatest(marked, purged, (select max(until) from breaks)) as since, greatest(purged, mended) as believed,
    greatest(purged, least(mended, (select max(relies_from) from starts where since >= mended))) as doubted,
    k.since is not null and (keyless > k.since) is not true
      and not exists (select from ${s}.purges_of(${id}) where id > k.last_purge and before > k.relies_from) as is_complete,
    exists (select from breaks where until > coalesce(k.since, '-infinity')) as is_broken
  from (
    select coalesce(max(id), 0) as last, coalesce(max(id) filter (where key = chr(1)), 0) as wiped, max(at) as marked,
      max(at) filter (where op <> 't') as keyless, (select coalesce(max(before), '-infinity') from ${s}.purges_of(${id})) as purged
    from marks
  ) m left join (select * from starts order by at desc limit 1) k on true,
    lateral (select max(until) as mended from breaks where until <= k.since) b`
