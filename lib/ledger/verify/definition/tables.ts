import type { Snapshot } from '../../../read/snapshot.js'
import { identifier } from '../../../store/names.js'
import { SEGMENTED, type Segmented } from '../../../store/segments.js'
import { type Column, columnText, type ExpectedTable, indexText } from './expected.js'
import { type Difference, INSTALL, RESTORE, run } from './remedies.js'
import { isGenuineSearchIndex } from './search-indexes.js'
import { plain } from './sql-text.js'

export interface FoundIndex {
  name: string
  definition: string
  valid: boolean
  isKey: boolean
  /** Whether its entries come from code that the database's users can replace. */
  callsCode: boolean
}

export interface FoundTable {
  id: string
  name: string
  /** Whether it is a logged table, and so no view and no foreign table. */
  isTable: boolean
  partitioning: string
  isPartition: boolean
  columns: Column[]
  indexes: FoundIndex[]
  rowSecurity: boolean
  children: string[]
  parents: string[]
  parentIds: string[]
  rules: string[]
  triggers: string[]
}

/** All that has rows in the trail's schema, by name. */
export async function loadTables({ s, rows }: Snapshot): Promise<Map<string, FoundTable>> {
  const found = await rows<{ json: string }>(
    (param) => `select json_build_object(
      'id', c.oid, 'name', relname, 'isTable', relkind in ('r', 'p') and relpersistence = 'p', 'rowSecurity', relrowsecurity,
      'isPartition', relispartition, 'partitioning', coalesce(pg_get_partkeydef(c.oid), ''),
      'columns', array(
        select json_build_object('name', attname, 'type', format_type(atttypid, atttypmod), 'notNull', attnotnull, 'collation', (
          select case collnamespace when 'pg_catalog'::regnamespace then collname::text else l.oid::regcollation::text end
          from pg_collation l where l.oid = attcollation and l.oid <> typcollation
        )) from pg_attribute join pg_type t on t.oid = atttypid where attrelid = c.oid and attnum > 0 and not attisdropped order by attnum
      ),
      'indexes', array(
        select json_build_object(
          'name', i.relname, 'definition', definition, 'valid', indisvalid and indimmediate,
          'isKey', exists (select from pg_constraint where conindid = i.oid and conrelid = c.oid),
          'callsCode', exists (
            select from pg_depend d left join pg_operator o on d.refclassid = 'pg_operator'::regclass and o.oid = d.refobjid
            join pg_proc p on p.oid = case d.refclassid when 'pg_proc'::regclass then d.refobjid else o.oprcode end
            join pg_language l on l.oid = prolang
            where d.classid = 'pg_class'::regclass and d.objid = i.oid and lanname not in ('c', 'internal')
          )
        ) from pg_index join pg_class i on i.oid = indexrelid, pg_get_indexdef(i.oid) definition
        where indrelid = c.oid and definition is not null order by i.relname
      ),
      'children', array(select inhrelid::regclass::text from pg_inherits where inhparent = c.oid),
      'parents', array(select inhparent::regclass::text from pg_inherits where inhrelid = c.oid),
      'parentIds', array(select inhparent from pg_inherits where inhrelid = c.oid),
      'rules', array(select rulename from pg_rewrite where ev_class = c.oid),
      'triggers', array(
        select tgname from pg_trigger join pg_proc p on p.oid = tgfoid
        where tgrelid = c.oid and not tgisinternal and (proname, pronamespace) <> ('guard', relnamespace)
      )
    )::text as json from pg_class c where relnamespace = ${param(s)}::text::regnamespace and relkind in ('r', 'p', 'v', 'm', 'f')`,
  )
  return new Map(found.map(({ json }) => JSON.parse(json) as FoundTable).map((table) => [table.name, table]))
}

function* indexDifferences(
  s: string,
  found: FoundTable,
  expected: ExpectedTable,
): Generator<Difference, undefined, undefined> {
  const table = `${s}.${found.name}`
  const drop = ({ name, isKey }: FoundIndex): string =>
    isKey ? `alter table ${table} drop constraint ${identifier(name)}` : `drop index ${s}.${identifier(name)}`
  // Tools that rebuild an index may leave it under another name.
  const shapes = new Set(found.indexes.filter(({ valid }) => valid).map(({ definition }) => indexText(definition)))
  for (const [name, { shape, key }] of expected.indexes) {
    if (shapes.has(shape)) continue
    const other = found.indexes.find((index) => index.name === name)
    const statements = [...(other ? [drop(other)] : []), ...(key ? [`alter table ${table} add ${key}`] : [])]
    const remedy = key ? run(statements.join('; ')) : other ? run(drop(other), INSTALL) : INSTALL
    yield [`Table ${found.name} has lost its ${key ?? `index ${name}`}`, remedy]
  }
  const own = new Set([...expected.indexes.values()].map(({ shape }) => shape))
  for (const index of found.indexes) {
    if (!index.valid || !index.callsCode || own.has(indexText(index.definition))) continue
    if (/^changes(_segment_\w+)?$/.test(found.name) && isGenuineSearchIndex(s, index)) continue
    const what = `Index ${index.name} is not the trail's, and was built by a function that may since have been replaced`
    yield [what, run(drop(index), INSTALL)]
  }
}

/** How one of the trail's tables differs from its migrations, in ways that can change a read. */
function* tableDifferences(
  s: string,
  name: string,
  found: FoundTable | undefined,
  expected: ExpectedTable,
): Generator<Difference, undefined, undefined> {
  const table = `${s}.${name}`
  if (!found) return yield [`Table ${name} is gone`, `${RESTORE}. Install would make an empty one`]
  if (!found.isTable || plain(found.partitioning) !== expected.partitioning)
    return yield [`${name} is no longer the kind of table that install made`, RESTORE]

  const columns = found.columns.map(columnText)
  const place = [...columns, ''].findIndex((column, i) => column !== (expected.columns[i] ?? ''))
  if (place >= 0) {
    const [wanted, got] = [expected.columns[place], columns[place]].map((one) => (one ? `"${one}"` : 'none'))
    yield [
      `Column ${place + 1} of table ${name} should be ${wanted}, and is ${got}`,
      `Alter it back, or ${RESTORE.toLowerCase()}`,
    ]
  }
  yield* indexDifferences(s, found, expected)
  for (const child of expected.partitioning ? [] : found.children)
    yield [`Table ${name} also gives the rows of ${child}`, run(`alter table ${child} no inherit ${table}`)]
  for (const parent of expected.isSegment ? [] : found.parents)
    yield [`Table ${name} has become a part of ${parent}`, 'Detach it from that table']
  if (found.rowSecurity)
    yield [
      `Table ${name} has row-level security, which can hide rows from a reader`,
      run(`alter table ${table} disable row level security`),
    ]
  for (const [kind, names] of Object.entries({ rule: found.rules, trigger: found.triggers })) {
    for (const one of names)
      yield [
        `Table ${name} has the ${kind} ${one}, which can change what is recorded`,
        run(`drop ${kind} ${identifier(one)} on ${table}`),
      ]
  }
}

/** The same for a table that may be in segments. It then has no indexes of its own, and each segment is as the table would be. */
export function* segmentDifferences(
  s: string,
  name: string,
  tables: Map<string, FoundTable>,
  expected: ExpectedTable,
): Generator<Difference, undefined, undefined> {
  const found = tables.get(name)
  if (!found?.partitioning || !Object.hasOwn(SEGMENTED, name)) return yield* tableDifferences(s, name, found, expected)
  const partitioning = plain(`range (${SEGMENTED[name as Segmented]})`)
  yield* tableDifferences(s, name, found, { ...expected, indexes: new Map(), partitioning })
  const segments = segmentsIn(tables, name)
  for (const segment of segments) yield* tableDifferences(s, segment.name, segment, { ...expected, isSegment: true })
  if (segments.length !== found.children.length)
    yield [`Table ${name} has a partition that is none of the trail's segments`, 'Detach it from that table']
}

/** The tables that hold the rows of one of the trail's. */
export function segmentsIn(tables: Map<string, FoundTable>, name: string): FoundTable[] {
  const found = tables.get(name)
  if (!found?.partitioning) return found ? [found] : []
  const isPart = (child: FoundTable): boolean => child.isPartition && child.parentIds.includes(found.id)
  return [...tables.values()].filter((child) => child.name.startsWith(`${name}_segment_`) && isPart(child))
}
