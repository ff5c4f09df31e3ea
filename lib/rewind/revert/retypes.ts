import type { Snapshot } from '../../read/snapshot.js'
import { groupBy } from './recordset.js'
import type { KnownCell, Undo } from './undo.js'

/** The types whose values are stored as plain JSON, so that one which reads back otherwise was of another type. */
const PLAIN = /^(numeric|smallint|integer|bigint|real|double|boolean|text|character|uuid|date|time)[^[]*$/
const BATCH = 10_000

/** A cast would cut a text down to the column's length, where a write refuses it. */
const withoutLength = (type: string): string =>
  /^(character|bit)/.test(type)
    ? type
        .replace(/^character(?! varying)/, 'bpchar')
        .replace(/^bit(?! varying)/, 'varbit')
        .replace(/\(\d+\)/, '')
    : type

/** Gives each cell as `to` stores it, or null. */
async function recast(
  { s, rows }: Snapshot,
  cells: KnownCell[],
  from: string | undefined,
  to: string,
): Promise<(string | null)[]> {
  const items = cells.map(({ json, exact }) => {
    const text = exact ?? (/^jsonb?$/.test(from ?? '') ? json : undefined)
    return text === undefined ? `{"v":${json}}` : `{"x":${JSON.stringify(text)}}`
  })
  const distinct = [...new Set(items)]
  const results = new Map<string, string | null>()
  for (let start = 0; start < distinct.length; start += BATCH) {
    const some = distinct.slice(start, start + BATCH)
    const found = await rows<{ json: string | null }>(
      (param) => `select json from unnest(${s}.recast_items(
        array(select json_array_elements_text(${param(JSON.stringify(some))}::text::json)), nullif(${param(from ?? '')}, ''), ${param(to)}
      )) with ordinality r(json, n) order by n`,
    )
    for (const [i, item] of some.entries()) results.set(item, found[i]?.json ?? null)
  }
  return items.map((item) => results.get(item) ?? null)
}

const isNull = ({ json, exact }: KnownCell): boolean => json === 'null' && exact === undefined

/** Formats before 9 kept no types. A value that its column would not store in the same way shows a retype all the same. */
async function findUnrecorded(snapshot: Snapshot, cells: KnownCell[]): Promise<void> {
  const doubtful = cells.filter((cell) => !cell.retype && PLAIN.test(cell.presumedType ?? '') && !isNull(cell))
  for (const [type = '', own] of groupBy(doubtful, ({ presumedType }) => presumedType)) {
    const again = await recast(snapshot, own, type, type)
    for (const [i, cell] of own.entries()) if (again[i] !== cell.json) cell.retype = { since: '', to: type }
  }
}

/** Marks the values that come from before a retype as not known or, if that is accepted, casts them. */
export async function settleRetypes(snapshot: Snapshot, undos: Undo[], isAccepted: boolean): Promise<void> {
  const all = undos.flatMap(({ before, after }) => [...before.values(), ...after.values()])
  const cells = all.filter(({ hidden, retype, presumedType }) => !hidden && (retype ?? presumedType))
  await findUnrecorded(snapshot, cells)
  const retyped = cells.filter(({ retype }) => retype)
  if (!isAccepted) {
    for (const cell of retyped) cell.hidden = 'retyped'
    return
  }

  for (const cell of retyped) cell.isCast = true
  const values = retyped.filter((cell) => !isNull(cell))
  for (const own of groupBy(values, ({ retype }) => `${retype?.from}\0${retype?.to}`).values()) {
    const { from, to = 'text' } = own[0]?.retype ?? {}
    const results = await recast(snapshot, own, from, withoutLength(to))
    for (const [i, cell] of own.entries()) {
      const json = results[i]
      Object.assign(cell, json == null ? { hidden: 'retyped' } : { json, exact: json === 'null' ? json : undefined })
    }
  }
}

/** Why a value from before a retype is not written. */
export function retypedMessage(column: string, { retype, isCast }: KnownCell): string {
  const { from, to, isSuspected } = retype ?? {}
  if (isCast) return `The old value of "${column}" cannot be cast to ${to}. Correct the row by hand`
  if (isSuspected) return `Column "${column}" may have been retyped after this change, before the trail kept types`
  if (from === to) return `Column "${column}" may have been rewritten after this change, with other values`
  return `Column "${column}" was retyped${from ? ` from ${from}` : ''} to ${to} after this change, which may have changed its values`
}
