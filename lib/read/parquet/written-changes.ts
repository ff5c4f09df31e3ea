// Changes with their rows as JSON. Parsing a stored row only to write it again would be a third of an export's work.
import { forEachMember } from '../../store/json-members.js'
import { LONG_KEY, NO_KEY } from '../../store/names.js'
import type { Change } from '../../store/types.js'
import { type Batch, decodeKey, type StoredChange } from '../records.js'
import { parseRow } from '../row-json.js'
import type { Snapshot } from '../snapshot.js'
import { type CapturedTable, tablesById } from '../tables.js'

export interface WrittenChange extends Omit<Change, 'before' | 'after'> {
  before: string | null
  after: string | null
}

/** A number that a reader might round, or the member EXACT. A match inside a string costs only time. */
const NEEDS_PARSING = /[:,[]\s*-?(?:[\d.]{16}|[\d.]+[eE])|""\s*:/

const written = (json: string | null): string | null =>
  json !== null && NEEDS_PARSING.test(json) ? JSON.stringify(parseRow(json)) : json

const unquoted = (name: string): string => (name.includes('\\') ? (JSON.parse(name) as string) : name.slice(1, -1))

/** The whole row before an update, from the row after it and the old values. */
function undo(after: string, old: string): { before: string; changed: string[] } {
  const values = new Map<string, string>()
  forEachMember(old, (name, value) => values.set(name, value))
  const changed = [...values.keys()].map(unquoted)
  let members = ''
  forEachMember(after, (name, value) => {
    members += `,${name}:${values.get(name) ?? value}`
    values.delete(name)
  })
  for (const [name, value] of values) members += `,${name}:${value}`
  return { before: `{${members.slice(1)}}`, changed }
}

/** Whether it has no title, and its key can be told without its row. */
const isSimple = ({ op, key }: StoredChange, { keys, title }: CapturedTable): boolean =>
  op !== 't' && keys.length === 1 && title.length === 0 && key !== NO_KEY && key.length < LONG_KEY

export async function asWritten(
  snapshot: Snapshot,
  batch: Batch,
): Promise<Omit<Batch, 'decode'> & { decode: (stored: StoredChange) => WrittenChange }> {
  const found = await tablesById(snapshot, [...new Set(batch.stored.map(({ tableId }) => Number(tableId)))])
  const tables = new Map(found.map((table) => [String(table.id), table]))

  function decode(stored: StoredChange): WrittenChange {
    const table = tables.get(stored.tableId)
    const isQuick = table !== undefined && isSimple(stored, table)
    const change = batch.decode(isQuick ? { ...stored, key: NO_KEY, before: null, after: null } : stored)
    const [after, old] = [written(stored.after), written(stored.before)]
    const { before, changed } = after !== null && old !== null ? undo(after, old) : { before: old, changed: [] }
    const { id, at, op, title, partition, erased, transaction } = change
    const key = isQuick ? decodeKey(stored.key, table, {}) : change.key
    return { id, at, table: change.table, op, key, title, changed, before, after, partition, erased, transaction }
  }
  return { ...batch, decode }
}
