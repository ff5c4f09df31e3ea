// What the trail keeps of its purges: each is on record before it removes anything, and is noted once it has finished.
import { lockOf } from '../capture/script.js'
import { PURGE_ACTION } from '../ledger/stored/actions.js'
import type { Snapshot } from '../read/snapshot.js'
import { transact } from '../store/db.js'
import { MAINTENANCE_SETTING } from '../store/names.js'
import { ACTIONS, WHOLE_TRAIL } from '../store/purges.js'
import { maintenance, rowsOf, type Store } from '../store/store.js'
import { timeText } from '../store/time.js'

export interface Purge {
  id: number
  scope: number
  before: string
  /** Whether retention made it. Then the trail's lasting records stay. */
  isByRule: boolean
}

/** The reason and the meta of a purge's action. Verify knows one of the whole trail by its reason. */
async function describe({ s, rows }: Snapshot, { scope, before, isByRule }: Purge): Promise<[string, object]> {
  if (scope === WHOLE_TRAIL) return [`before ${before}`, isByRule ? { rule: 'keep' } : {}]
  if (scope === ACTIONS) return [`actions before ${before}`, { rule: 'actions' }]
  const [table] = await rows<{ name: string }>(() => `select names[1] as name from ${s}.tables where id = ${scope}`)
  return [`${table?.name ?? `table ${scope}`} before ${before}`, { rule: 'keep', table: table?.name }]
}

/** Records a purge, so that `asOf` distrusts what it leaves if it is interrupted. */
export function announce({ db, names }: Store, wanted: Omit<Purge, 'id'>): Promise<Purge> {
  const { s } = names
  return transact(db, maintenance(`select ${lockOf(names)}`), async (tx) => {
    const rows = rowsOf(tx)
    const [facts] = await rows<{ earlier: string | null }>(() => `select ${s}.facts_of(0)::text as earlier`)
    const [found] = await rows<Record<'id' | 'before', string>>((param) => {
      const before = `least(${param(wanted.before)}::timestamptz, clock_timestamp()) as before`
      const made =
        wanted.scope === WHOLE_TRAIL
          ? `insert into ${s}.purges (before) select ${before} returning *`
          : `select nextval(pg_get_serial_sequence(${param(`${s}.purges`)}, 'id')) as id, ${before}`
      return `with made as (${made}),
        ruled as (insert into ${s}.purges_by_rule select id, ${wanted.scope}, before from made where ${wanted.isByRule})
        select id::text, ${timeText('before')} as before from made`
    })
    const purge = { ...wanted, id: Number(found?.id), before: found?.before as string }
    const [reason, meta] = await describe({ s, rows }, purge)
    await rows(
      (param) => `select ${s}.log('${PURGE_ACTION}', ${param(reason)}, ${param(JSON.stringify(meta))}::text::jsonb)`,
    )
    await tx.query(`select ${s}.file_facts(0, $1::text::jsonb)`, [facts?.earlier])
    return purge
  })
}

/** A scope's last purge, if it has not run to its end. One by an earlier release never says that it has. */
export async function unfinishedPurge({ s, rows }: Snapshot, scope: number): Promise<Purge | undefined> {
  const all = scope === WHOLE_TRAIL ? `${s}.purges` : `${s}.purges_by_rule where scope = ${scope}`
  const [found] = await rows<{ id: string; before: string; rule: string | null }>(
    () => `select id::text, ${timeText('before')} as before, (select 'yes' from ${s}.purges_by_rule where id = p.id) as rule
      from (select * from ${all} order by id desc limit 1) p
      where not exists (select from ${s}.purges_finished f where f.scope = ${scope} and purge = p.id)`,
  )
  return found && { id: Number(found.id), scope, before: found.before, isByRule: found.rule !== null }
}

/** Notes that a scope has nothing left from before `before`. `id` is that of the purge that saw to it, if one had to. */
export async function noteCleared(
  { db, names: { s } }: Store,
  { scope, before, id = 0 }: Pick<Purge, 'scope' | 'before'> & { id?: number },
): Promise<void> {
  const first = `set local ${MAINTENANCE_SETTING} = 'DELETE'; lock table ${s}.purges_finished in exclusive mode`
  await transact(db, maintenance(first), (tx) =>
    tx.query(
      `with old as (delete from ${s}.purges_finished where scope = ${scope} returning purge)
      insert into ${s}.purges_finished
      select ${scope}, coalesce(nullif(${id}, 0), max(purge), 0), least($1::timestamptz, now() - interval '1 day') from old`,
      [before],
    ),
  )
}
