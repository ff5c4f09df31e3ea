import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { createTrail } from 'fastify-threadline/postgres'
import tap from 'tap'

// `npm ci` clears this, and with it the files of another version.
const CACHE = 'node_modules/.cache/threadline/pglite.tar'

/** Most of PGlite's start is initdb, whose result is kept for the next process. */
async function startPGlite() {
  const { PGlite } = await import('@electric-sql/pglite')
  if (existsSync(CACHE)) return PGlite.create({ loadDataDir: new Blob([readFileSync(CACHE)]) })
  const db = await PGlite.create()
  const files = await db.dumpDataDir('none')
  mkdirSync(dirname(CACHE), { recursive: true })
  writeFileSync(`${CACHE}.${process.pid}`, Buffer.from(await files.arrayBuffer()))
  renameSync(`${CACHE}.${process.pid}`, CACHE)
  return db
}

/** A session keeps the plans of dropped functions, so each test runs slower than the last until PGlite is replaced. */
const MOST_DROPS = 8
const MOST_USES = 40

/** Drops what an install adds to the trail's schema for a table. */
const DROP_ADDITIONS = `do $$ declare command text; begin
  for command in
    select 'drop function ' || oid::regprocedure from pg_proc
    where pronamespace = to_regnamespace('threadline') and proname ~ '^capture_[0-9]+$'
    union all select 'drop index ' || oid::regclass from pg_class
    where relnamespace = to_regnamespace('threadline') and relkind = 'i' and relname ~ '^search_'
  loop execute command; end loop;
end $$`

/** Changes with any DDL on the trail, since each catalog row that DDL writes gets a new xmin. */
const DEFINITION = `with own as (select oid, xmin from pg_class where relnamespace = to_regnamespace('threadline'))
  select concat(count(*), ' ', sum(xmin::text::bigint)) as mark from (
    select xmin from own
    union all select xmin from pg_namespace where nspname = 'threadline'
    union all select xmin from pg_proc where pronamespace = to_regnamespace('threadline')
    union all select xmin from pg_constraint where connamespace = to_regnamespace('threadline')
    union all select xmin from pg_event_trigger
    union all select a.xmin from own, lateral (select xmin from pg_attribute where attrelid = own.oid and attnum > 0 offset 0) a
    union all select xmin from pg_trigger where tgrelid in (select oid from own)
    union all select xmin from pg_index where indrelid in (select oid from own)
    union all select xmin from pg_sequence where seqrelid in (select oid from own)
    union all select xmin from threadline.migrations
  ) parts`

const EMPTY_TRAIL = `do $$ declare r record; begin
  for r in select tgrelid::regclass as name, tgname, tgenabled from pg_trigger
    where tgfoid = 'threadline.guard'::regproc and tgrelid <> 'threadline.migrations'::regclass and pg_relation_size(tgrelid) > 0
  loop
    execute format('alter table %1$s disable trigger %2$I; truncate %1$s; alter table %1$s enable %3$s trigger %2$I',
      r.name, r.tgname, case r.tgenabled when 'A' then 'always' end);
  end loop;
  perform setval(seqrelid, seqstart, false) from pg_sequence join pg_class on oid = seqrelid
  where relnamespace = 'threadline'::regnamespace;
  delete from pg_statistic where starelid in (select oid from pg_class where relnamespace = 'threadline'::regnamespace);
end $$`

let shared
tap.teardown(() => shared?.db.close())

const definitionOf = (db) => db.query(DEFINITION).then(({ rows }) => rows[0].mark)

/** Empties the database, and tells whether it has kept the trail's tables and functions. */
async function reset({ db, definition }, keepsTrail) {
  await db.exec('rollback')
  await db.exec('discard all')
  const { rows } = await db.query(`select format('drop schema %I cascade;', nspname) as sql from pg_namespace
    where nspname !~ '^pg_' and nspname not in ('information_schema', 'threadline')
    union all select format('drop publication %I;', pubname) from pg_publication`)
  await db.exec(`${rows.map(({ sql }) => sql).join('')} create schema public`)
  const isUntouched = () => db.exec(DROP_ADDITIONS).then(async () => (await definitionOf(db)) === definition)
  const isKept = keepsTrail && definition && (await isUntouched().catch(() => false))
  await db.exec(isKept ? EMPTY_TRAIL : 'drop schema if exists threadline cascade')
  return isKept
}

/**
 * This process's one PGlite, with nothing in it. The last caller must have finished with it. `withTrail` gives it an empty
 * trail, which is the last test's if that did not alter it: making one takes longer than most tests do.
 */
export async function emptyPGlite({ withTrail = false } = {}) {
  let hasTrail = false
  if (!shared || shared.drops >= MOST_DROPS || shared.uses >= MOST_USES) {
    await shared?.db.close()
    shared = { db: await startPGlite(), drops: 0, uses: 0 }
  } else {
    hasTrail = await reset(shared, withTrail)
    shared.drops += hasTrail ? 0 : 1
  }
  shared.uses++
  if (withTrail && !hasTrail) await createTrail({ db: shared.db }).install()
  shared.definition = withTrail && (await definitionOf(shared.db))
  return shared.db
}
