import type { TargetInput } from '../context/action.js'
import { ShapeHistory } from '../shapes/history.js'
import { nameSql } from '../shapes/naming.js'
import { matches, type Sought } from '../shapes/sameness.js'
import type { ShapeColumn } from '../shapes/shape.js'
import { isAscii } from '../shapes/spellings.js'
import type { Param } from '../store/store.js'
import type { Snapshot } from './snapshot.js'
import { type CapturedTable, findTables } from './tables.js'
import { historyOf, type Matching, type WantedValue, wantedValues } from './values.js'

/** A name of a table, with the last time at which it is sure to have had it, if it has another now. */
type Name = [name: string, until?: string]

/** A table that stored targets may name: by its id while it is captured, and otherwise by a name. */
export interface TargetTable {
  captured?: CapturedTable
  names: Name[]
  shapes: ShapeHistory
}

/** The stored targets that stand for one table, or for one row of it. */
export interface WantedTarget {
  tableId?: number
  names: Name[]
  /** For each column of the key, the columns that its name may mean, with every name of each. */
  key?: (WantedValue & { names: string[] })[][]
}

/** With more spellings of a key than this, it is quicker to walk all the targets of its table. */
const MOST_SPELLINGS = 8

/** The tables that a name means in a target. One that was never captured has the one shape that the catalog shows. */
export async function targetTables(snapshot: Snapshot, name: string, columns: string[]): Promise<TargetTable[]> {
  const { s, rows } = snapshot
  const [live] = await rows<{ name: string | null; columns: string; key: string }>(
    (param) => `select ${s}.table_name(root) as name, ${s}.catalog_columns(root)::text as columns,
      to_json(coalesce(${s}.primary_key(root), '{}'))::text as key
    from coalesce(${s}.resolve(${param(name)}), (${s}.target_table(${param(name)})).root) named,
      coalesce(pg_catalog.pg_partition_root(named)::oid, named) root`,
  )
  const tables: TargetTable[] = []
  for (const captured of await findTables(snapshot, name)) {
    const shapes = await historyOf(snapshot, captured, columns)
    const former = shapes.shapes.flatMap((shape, i): Name[] => {
      const next = shapes.shapes[i + 1]
      return next && next.name !== shape.name ? [[shape.name, next.since]] : []
    })
    const present = new Set([captured.name, ...(name.includes('.') ? [] : [name])])
    tables.push({ captured, names: [...[...present].map((one): Name => [one]), ...former], shapes })
  }
  if (tables.length > 0) return tables

  const present = (JSON.parse(live?.columns ?? '[]') as ShapeColumn[]).map((column, id) => ({ ...column, id }))
  const key = (JSON.parse(live?.key ?? '[]') as string[]).map((column) =>
    present.findIndex(({ name }) => name === column),
  )
  const shape = {
    since: '-infinity',
    name,
    key,
    policy: null,
    columns: present,
    last_column: 0,
    follows_exactly: false,
    files: null,
  }
  // A table that has been dropped is stored under its full name.
  const names = new Set([name, live?.name ?? (name.includes('.') ? name : `public.${name}`)])
  return [{ names: [...names].map((one) => [one]), shapes: new ShapeHistory([shape]) }]
}

export async function wantedTarget(
  snapshot: Snapshot,
  { captured, names, shapes }: TargetTable,
  key: object | undefined,
  matching?: Matching,
): Promise<WantedTarget> {
  const namesOf = ({ naming }: WantedValue): string[] =>
    naming.id === undefined ? [] : [...new Set(shapes.versionsOf(naming.id).map(({ name }) => name))]
  const wanted = key && (await wantedValues(snapshot, shapes, key, matching))
  return {
    tableId: captured?.id,
    names,
    key: wanted?.map((each) => each.map((one) => ({ ...one, names: namesOf(one) }))),
  }
}

/** Whether all the texts that are the same as this value have one label. */
const hasOneLabel = ({ sameness, texts }: Sought): boolean =>
  !sameness || sameness.by === 'number' || (sameness.by === 'case' && texts.every(isAscii))

/** Each list of texts under which the key may be stored. Undefined if there is no telling, or there are too many. */
function spellingsOfKey({ key }: WantedTarget): string[][] | undefined {
  if (!key?.flat().every(({ sought }) => sought && hasOneLabel(sought))) return undefined
  const choices = key.map((each) => each.flatMap(({ sought }) => sought?.texts ?? []))
  if (choices.reduce((product, { length }) => product * length, 1) > MOST_SPELLINGS) return undefined
  return choices.reduce<string[][]>(
    (lists, texts) => lists.flatMap((list) => texts.map((text) => [...list, text])),
    [[]],
  )
}

/** Labels of which each action with such a target has at least one. */
async function labelsOf({ s, rows }: Snapshot, wanted: WantedTarget[]): Promise<string[]> {
  const samples = wanted.flatMap((one) => {
    const heads = [
      ...(one.tableId === undefined ? [] : [{ tableId: one.tableId }]),
      ...one.names.map(([table]) => ({ table })),
    ]
    const keys = spellingsOfKey(one)?.map((parts) => Object.fromEntries(parts.entries())) ?? []
    return heads.flatMap((head) => (keys.length > 0 ? keys.map((key) => ({ ...head, key })) : [head]))
  })
  // A row's label starts with its table's, and so it sorts last.
  const found = await rows<{ label: string }>(
    (
      param,
    ) => `select distinct (select max(label collate "C") from unnest(${s}.target_labels(jsonb_build_array(sample))) label) as label
      from jsonb_array_elements(${param(JSON.stringify(samples))}::text::jsonb) sample order by 1`,
  )
  return found.map(({ label }) => label)
}

/** What the filter `target` asks for. Any one of `wanted` will do. */
export async function resolveTarget(
  snapshot: Snapshot,
  { table, key }: TargetInput,
): Promise<{ wanted: WantedTarget[]; labels: string[] }> {
  const wanted: WantedTarget[] = []
  for (const one of await targetTables(snapshot, table, Object.keys(key ?? {})))
    wanted.push(await wantedTarget(snapshot, one, key))
  return { wanted, labels: await labelsOf(snapshot, wanted) }
}

/** SQL for whether the stored target `x` of the transaction `t` is in the table. */
export function isInTable({ tableId, names }: Pick<WantedTarget, 'tableId' | 'names'>, param: Param): string {
  const tests = names.map(
    ([name, until = 'infinity']) => `x ->> 'table' = ${param(name)} and t.at <= ${param(until)}::timestamptz`,
  )
  const isNamed = `not x ? 'tableId' and (${tests.join(' or ')})`
  return tableId === undefined ? `(${isNamed})` : `(x -> 'tableId' = '${tableId}' or ${isNamed})`
}

/** SQL for whether the stored target `x` of the transaction `t` is the wanted one. */
export function isTarget(s: string, wanted: WantedTarget, param: Param): string {
  const columns = (wanted.key ?? []).map((each) => {
    const tests = each.map(({ naming, names, sought }) => {
      const name = nameSql(naming, { at: 't.at', row: "x -> 'key'", note: 'null::json' }, param)
      // Between a rename and the next install, a target has the column's new name already.
      const texts = [name, ...names.map((other) => `${param(other)}::text`)].map((one) => `x -> 'key' ->> (${one})`)
      return sought ? `${name} is not null and ${matches(s, `coalesce(${texts.join()})`, sought, param)}` : 'false'
    })
    return `(${tests.join(' or ')})`
  })
  return [isInTable(wanted, param), ...columns].join(' and ')
}

/** SQL for the stored targets of the row `d` of `action_details`, each as `x` with its `place` from 1. */
export const TARGETS_OF_D =
  "jsonb_array_elements(case jsonb_typeof(d.targets) when 'array' then d.targets end) with ordinality u(x, place)"

/** SQL for whether the transaction `t` has one of these targets, with no other columns in its key. */
export function hasTarget(s: string, wanted: WantedTarget[], param: Param): string {
  const tests = wanted.map((one) => {
    const size = `jsonb_array_length(jsonb_path_query_array(x, '$.key.*')) = ${one.key?.length}`
    return one.key ? `${isTarget(s, one, param)} and ${size}` : isTarget(s, one, param)
  })
  return `exists (select from ${s}.action_details d, ${TARGETS_OF_D}
    where d.transaction_id = t.id and (${tests.join(' or ') || 'false'}) offset 0)`
}
