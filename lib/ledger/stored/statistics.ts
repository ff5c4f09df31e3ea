import { awaitBuilds, syncSearchIndexes } from '../../capture/search.js'
import { warn } from '../../errors.js'
import { transact } from '../../store/db.js'
import { maintain, maintenance, type Store } from '../../store/store.js'

/** Says whether no old sample is left. */
function resample({ db, names: { s } }: Store, table: string): Promise<boolean> {
  // No writer waits for this lock. An ANALYZE that is under way ends first.
  return transact(db, maintenance(`lock table ${table} in share update exclusive mode`), async (tx) => {
    const { rows } = await tx.query(`select where ${s}.resample($1::text::regclass)`, [table])
    return rows.length > 0
  })
}

/** The planner's statistics hold samples of each column. Call this once an erasure or a purge has committed. */
export async function forgetSamples(store: Store, isTouched: (table: string) => boolean = () => true): Promise<void> {
  const { s } = store.names
  const tables = await maintain<{ name: string }>(
    store,
    `select quote_ident(relname) as name from pg_class where oid in (select ${s}.sampled_tables())`,
  )
  if (tables.length > 0) await awaitBuilds(store)
  for (const { name } of tables.filter((table) => isTouched(table.name))) {
    if (await resample(store, `${s}.${name}`)) continue
    warn(
      'STATISTICS_KEPT',
      `pg_stats may still show removed values of ${s}.${name}, which is empty. A view or another transaction is using it, or it is a large segment that has not been vacuumed. Purge or erase again later.`,
    )
  }
  if ((await maintain(store, `select from ${s}.stale_search_indexes()`)).length > 0) await syncSearchIndexes(store)
}
