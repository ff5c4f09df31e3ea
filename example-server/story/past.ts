// DEMO ONLY. A record has the time at which it was written, so a past has to be forged. This plays one into a new
// trail, and then moves it back in time as the trail's owner. After the first seal, `verify` would report just that.
import { createTrail, type Database } from 'fastify-threadline/postgres'
import { CONFIG, createTables } from '../config.js'
import { BILLING } from './billing.js'
import { play } from './step.js'
import { type Dated, NEW_PEOPLE, WEEK } from './week.js'

const HOUR_MS = 3_600_000
const INSTALLED_DAYS_AGO = 30

const timeOf = (daysAgo: number, hour: number): number =>
  new Date().setUTCHours(0, 0, 0, 0) + Math.round((hour - 24 * daysAgo) * HOUR_MS)

/**
 * Moves the last transactions to these times, in order, and the install to `installed`. Every time in the trail moves with
 * the transaction that it follows.
 */
const backdate = (times: number[], installed: number): string => `do $$
declare
  target record;
begin
  create temporary table moves on commit drop as
    select t.at as since, to_timestamp(ms / 1000.0) - t.at as shift
    from (select at, row_number() over (order by id desc) as place from threadline.transactions) t
    join unnest(array[${times.toReversed().join()}]) with ordinality wanted(ms, place) using (place)
    union all select '-infinity', to_timestamp(${installed} / 1000.0) - min(at) from threadline.transactions;
  create index on moves (since);
  for target in
    select attrelid::regclass as name, string_agg(format(
      '%1$I = %1$I + (select shift from moves m where m.since <= moved.%1$I order by m.since desc limit 1)', attname
    ), ', ') as assignments
    from pg_attribute join pg_class c on c.oid = attrelid
    where relnamespace = 'threadline'::regnamespace and relkind = 'r' and atttypid = 'timestamptz'::regtype
    group by attrelid
  loop
    execute format('update %s moved set %s', target.name, target.assignments);
  end loop;
  delete from threadline.label_sets;
  perform threadline.file_under_labels(t) from threadline.transactions t;
end $$`

/** Gives the help desk a past. It leaves a database that already has a trail alone. */
export async function seedPast(db: Database): Promise<void> {
  if ((await db.query(`select from pg_namespace where nspname = 'threadline'`)).rows.length > 0) return
  await createTables(db)
  const trail = createTrail({ db, ...CONFIG })
  await trail.install()
  const opening = [NEW_PEOPLE, ...BILLING].map((step, place): Dated => [INSTALLED_DAYS_AGO - 1 - place, 10, step])
  const story = [...opening, ...WEEK]
    .map(([daysAgo, hour, step]) => ({ time: timeOf(daysAgo, hour), step }))
    .sort((a, b) => a.time - b.time)
  for (const { step } of story) await play(trail, step)
  await trail.transaction({}, async (tx) => {
    await tx.query(`set local timezone = 'UTC'`)
    await tx.query(
      `select set_config('threadline.maintenance', 'ERASE', true), set_config('threadline.format', '9', true)`,
    )
    await tx.query(
      backdate(
        story.map(({ time }) => time),
        timeOf(INSTALLED_DAYS_AGO, 9),
      ),
    )
  })
}
