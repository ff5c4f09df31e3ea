import type { ErasedRows } from '../ledger/erase/rows.js'
import { addWithheld, withhold } from '../ledger/erase/withheld.js'
import type { Snapshot } from '../read/snapshot.js'
import { heldValues, type WantedValues } from '../read/values.js'
import type { ShapeHistory } from '../shapes/history.js'
import { columnById } from '../shapes/shape.js'
import { quote } from '../store/names.js'
import { columnsIn, sameKey } from './comparison.js'
import { isKnownWhole } from './knowledge.js'
import { asStored, columnOf, type LiveTable, liveTable } from './live.js'

/** Only a table with the policy `baseline` is read. An erasure leaves the host's other tables alone. */
async function readableTable(snapshot: Snapshot, id: number): Promise<LiveTable | null> {
  const { s, rows } = snapshot
  const allowed = await rows(
    () => `select from ${s}.tables t, ${s}.home(to_jsonb(t)) root join pg_class c on c.oid = root
    where t.id = ${id} and t.policy ? 'baseline' and has_table_privilege(root, 'select') and has_schema_privilege(relnamespace, 'usage')
      and not row_security_active(root)`,
  )
  return allowed.length > 0 ? liveTable(snapshot, id) : null
}

/** A live row has these even before an install has found a rename. */
const underPresentNames = (wanted: WantedValues, { latest }: ShapeHistory): WantedValues =>
  wanted.map((each) =>
    each.map(({ naming, sought }) => ({
      naming: naming.id === undefined ? naming : { eras: [{ name: columnById(latest, naming.id)?.name ?? null }] },
      sought,
    })),
  )

/** A query for the stored keys of the live rows that hold some values. Where those are a key, its index finds them. */
async function liveKeys(
  { s, rows }: Snapshot,
  live: LiveTable,
  wanted: WantedValues,
  names: string[],
): Promise<string> {
  const from = `select (${live.key}) collate "C" as key from ${live.sql} inserted`
  const sought = (column: string) => wanted[names.indexOf(column)]?.[0]?.sought
  const isKey = names.length === live.keyColumns.length && wanted.every((each) => each.length === 1)
  if (!isKey || !live.keyColumns.every((column) => sought(column)?.texts[0] && !sought(column)?.isLoose)) {
    return `${from}, lateral (select ${live.doc} as after, null::json as before, clock_timestamp() as at offset 0) c
      where ${heldValues(s, wanted, quote)}`
  }
  const text = (column: string): string => quote(sought(column)?.texts.at(-1) as string)
  const type = (column: string): string => columnOf(live, column).type
  const fits = live.keyColumns.map((one) => `${s}.is_same_value(${text(one)}, ${text(one)}, null::${type(one)})`)
  const isValid = (await rows(() => `select where ${fits.join(' and ')}`)).length > 0
  return `${from} where ${isValid && sameKey(live.comparisons, columnsIn('inserted'), (one) => `${text(one)}::${type(one)}`)}`
}

/**
 * An erasure also means rows of which the trail has no true record: they are older than capture, or purged, or were written
 * in a gap. This finds those in the table, and keeps unattended baselines from recording their values.
 */
export async function withholdUnrecorded(snapshot: Snapshot, erased: ErasedRows): Promise<void> {
  const { s } = snapshot
  const { table, shapes, columns, wanted, pickedBy, isPresentTable, isFoundByKey } = erased
  const { id: tableId } = table
  const { key = [], columns: present = [] } = shapes.latest ?? {}
  const ids =
    columns?.flatMap((name) => shapes.everNamed(name)) ?? present.flatMap(({ id }) => (key.includes(id) ? [] : id))
  const keyGoes = ids.some((id) => key.includes(id))
  const own = `${s}.withheld where table_id = ${tableId}`
  const anyRow = `select ${tableId}, 'k', '', '{}'::int[]`
  /** The erased key may be among the notes, so these give way to one that has none. */
  const forgetKeys = (where: string): string =>
    `with gone as (delete from ${own} and scope = 'r' and ${where} returning 1) ${addWithheld(s, `${anyRow} from gone`)}`
  const run = (statement: string): Promise<unknown> =>
    asStored(snapshot, `${statement} returning null::text, null::text`, '')

  if (isPresentTable && wanted && (await isKnownWhole(snapshot, table))) return
  const live = isPresentTable && wanted ? await readableTable(snapshot, tableId) : null
  if (!live || !wanted) {
    if (isFoundByKey) return
    if (keyGoes) await run(forgetKeys('true'))
    if (isPresentTable) await withhold(snapshot, [{ tableId, scope: wanted || keyGoes ? 'k' : 't', columns: ids }])
    return
  }
  const found = await liveKeys(snapshot, live, underPresentNames(wanted, shapes), pickedBy)
  if (keyGoes) {
    const others = `select (${live.key}) collate "C" from ${live.sql} inserted except ${found}`
    await run(forgetKeys(`key in (select key from ${own} and scope = 'r' except (${others}))`))
    await run(addWithheld(s, `${anyRow} where exists (${found})`))
    return
  }
  // A key that the trail does not have may be one that was erased.
  const has = (records: string): string =>
    `exists (select from ${s}.${records} r where r.table_id = ${tableId} and r.key = live.key)`
  await run(
    addWithheld(
      s,
      `select ${tableId}, case when is_safe then 'r' else 'k' end, case when is_safe then key else '' end, '{${ids.join()}}'::int[]
      from (${found}) live, lateral (
        select key <> chr(1) and (not exists (select from ${own} and scope = 'k') or ${has('changes')} or ${has('baselines')})
      ) judged(is_safe)`,
    ),
  )
}
