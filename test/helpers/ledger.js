import { generateSealKey } from 'fastify-threadline/postgres'
import { openTrail } from './database.js'

export const { key, publicKey } = generateSealKey('example.com/audit')

/** `openTrail`, with `seal()` and `verify()` that use the key and the last checkpoint. */
export async function openLedger(t, options) {
  return withSealing(await openTrail(t, options))
}

export function withSealing(database) {
  const { trail } = database
  let checkpoint
  const seal = async () => (checkpoint = await trail.seal({ key }))
  const verify = (more) => trail.verify({ publicKey, ...(checkpoint && { checkpoint }), ...more })
  return { ...database, seal, verify, faults: async (more) => (await verify(more)).problems.map(({ code }) => code) }
}

/** SQL as the owner would run it with the guards off. */
export const unguarded = (sql) => `do $off$ declare name text; begin
    for name in select tablename from pg_tables where schemaname = 'threadline' loop
      execute format('alter table threadline.%I disable trigger user', name);
    end loop;
    set local search_path = threadline;
    ${sql};
  end $off$`

/** The feed to its end. */
export async function drain(trail, cursor, limit) {
  const items = []
  for (;;) {
    const page = await trail.feed({ cursor, limit })
    cursor = page.cursor
    if (page.items.length === 0) return { items, cursor }
    items.push(...page.items)
  }
}

export const lastTransaction = async (trail) => (await trail.transactions({}, { limit: 1 })).items[0].id
export const failure = (name, message) => ({ code: `FST_THREADLINE_${name}`, ...(message && { message }) })

/** A trigger of the host's that writes to `table` before the trail's own triggers have fired. */
export const earlyTrigger = (
  table,
  sql,
) => `create function early() returns trigger language plpgsql as $$ begin ${sql}; return null; end $$;
  create trigger "Early" after insert on ${table} for each row execute function early()`
