// Makes each table that grows the first segment of a partitioned one, with no rewrite. It takes three steps, so that writers
// never wait for a scan, and each step can be killed or repeated.
import { read, type Snapshot } from '../../read/snapshot.js'
import { SEGMENT_IDS, SEGMENTED, type Segmented, segmentName } from '../../store/segments.js'
import { maintain, type Store } from '../../store/store.js'
import { loadLayout } from './layout.js'
import { lockAll, lockPatiently, reshape } from './locks.js'

/** It proves to PostgreSQL which ids the table holds, so that attaching it needs no scan. */
const CHECK = 'first_segment'

/** The bound that a table's check has, if it has one. */
async function boundOf({ s, rows }: Snapshot, table: Segmented): Promise<string | undefined> {
  const [found] = await rows<{ bound: string }>(
    (param) => `select substring(pg_get_constraintdef(oid) from '[0-9]{9,}') as bound from pg_constraint
      where conrelid = ${param(`${s}.${table}`)}::text::regclass and conname = '${CHECK}'`,
  )
  return found?.bound
}

/** What of the host's would stay with the first segment, and so miss every later record. */
export async function dependants({ s, rows }: Snapshot, tables: Segmented[]): Promise<string[]> {
  const found = await rows<{ name: string }>(
    (
      param,
    ) => `select distinct coalesce('view ' || (select ev_class::regclass::text from pg_rewrite r where classid = r.tableoid and r.oid = objid),
        pg_describe_object(classid, objid, 0)) as name
      from unnest('{${tables.join()}}'::text[]) name, to_regclass(${param(`${s}.`)} || name) relid, pg_depend
      where refclassid = 'pg_class'::regclass and refobjid = relid and case classid
        when 'pg_constraint'::regclass then exists (select from pg_constraint where oid = objid and contype = 'f')
        when 'pg_trigger'::regclass then exists (select from pg_trigger where oid = objid and tgname <> 'guard' and not tgisinternal)
        else classid = any('{pg_rewrite,pg_proc,pg_policy}'::regclass[])
      end order by 1`,
  )
  return found.map(({ name }) => name)
}

async function lockPlain(snapshot: Snapshot): Promise<{ plain: Segmented[]; lastId: bigint }> {
  const layout = await loadLayout(snapshot)
  const names = layout.plain.map((table) => `${snapshot.s}.${table}`)
  await lockPatiently(snapshot, names, 'share update exclusive')
  if (names.length > 0) await lockAll(snapshot, names)
  return layout
}

async function addChecks(snapshot: Snapshot): Promise<true> {
  const { plain, lastId } = await lockPlain(snapshot)
  // At least half a segment's ids are left, however long the other steps are put off.
  const bound = ((lastId + SEGMENT_IDS / 2n) / SEGMENT_IDS + 1n) * SEGMENT_IDS
  for (const table of plain) {
    if (await boundOf(snapshot, table)) continue
    await snapshot.rows(
      () =>
        `alter table ${snapshot.s}.${table} add constraint ${CHECK} check (${SEGMENTED[table]} < ${bound}) not valid`,
    )
  }
  return true
}

async function partition(snapshot: Snapshot): Promise<true> {
  const { s, rows } = snapshot
  for (const table of (await lockPlain(snapshot)).plain) {
    const [whole, first] = [`${s}.${table}`, `${s}.${segmentName(table, 0n)}`]
    const bound = await boundOf(snapshot, table)
    await rows(() => `alter table ${whole} rename to ${segmentName(table, 0n)}`)
    await rows(() => `create table ${whole} (like ${first}) partition by range (${SEGMENTED[table]})`)
    // An ANALYZE by hand would keep samples of every segment here, and each purge would have to read them all again.
    const columns = await rows<{ name: string }>(
      (param) =>
        `select quote_ident(attname) as name from pg_attribute where attrelid = ${param(whole)}::text::regclass and attnum > 0`,
    )
    await rows(() => `alter table only ${whole} ${columns.map(({ name }) => `alter ${name} set statistics 0`).join()}`)
    await rows((param) => `select ${s}.adopt_table(${param(whole)}::text::regclass, ${param(first)}::text::regclass)`)
    await rows(() => `alter table ${whole} attach partition ${first} for values from (minvalue) to (${bound})`)
    await rows(() => `alter table ${first} drop constraint ${CHECK}`)
    await rows(() => `select ${s}.add_segment('${table}', 'rest', 'default')`)
  }
  return true
}

/** Says whether it is done. If not, others kept it from its locks. */
export async function convert(store: Store, plain: Segmented[], onProgress: () => void): Promise<boolean> {
  const bounds = await read(store, (snapshot) => Promise.all(plain.map((table) => boundOf(snapshot, table))))
  if (bounds.includes(undefined) && !(await reshape(store, addChecks))) return false
  for (const table of plain) {
    await maintain(store, `alter table ${store.names.s}.${table} validate constraint ${CHECK}`).catch(
      async (error: unknown) => {
        // Another process may have finished meanwhile.
        if ((await read(store, loadLayout)).plain.includes(table)) throw error
      },
    )
    onProgress()
  }
  return (await reshape(store, partition)) ?? false
}
