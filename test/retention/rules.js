import { createTrail } from 'fastify-threadline/postgres'
import { openLedger } from '../helpers/ledger.js'

export const TABLES = { carts: {}, orders: {} }
const DDL = 'create table carts (id int primary key); create table orders (id int primary key)'

/** A trail with no rule yet. `age` makes all that it holds older, and suits only one that is not sealed. */
export async function openRules(t, options) {
  const d = await openLedger(t, { ddl: DDL, tables: TABLES, ...options })
  return {
    ...d,
    install: (retention, tables = TABLES, options) => createTrail({ db: d.db, retention, tables }).install(options),
    age: (span) =>
      d.exec(`do $$ declare name text; begin
        foreach name in array '{changes,transactions,retention_rules}'::text[] loop
          perform set_config('threadline.maintenance', 'ERASE', true), set_config('threadline.format', '9', true);
          execute format($sql$update threadline.%I set at = at - interval '${span}'$sql$, name);
        end loop;
        delete from threadline.label_sets;
        perform threadline.file_under_labels(t) from threadline.transactions t; end $$`),
    reasons: async (action) =>
      (await d.trail.transactions({ action })).items.map(({ action }) => action.reason).reverse(),
    async keeps() {
      const found = await d.rows(`select names[1] as name, keep ->> 'text' as keep
        from threadline.table_keeps(threadline.rule_in_force()) join threadline.tables on id = table_id`)
      return Object.fromEntries(found.map(({ name, keep }) => [name, keep]))
    },
  }
}
