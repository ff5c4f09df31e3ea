import { type Static, Type } from '@sinclair/typebox'
import { ExactNumber } from '../context/schema.js'
import { InvalidKey, UnknownTable } from '../errors.js'
import type { Param } from '../store/store.js'
import { describe, STORABLE, validator } from '../validate.js'
import { type Conditions, Where } from './conditions.js'
import { TableName } from './filter.js'
import type { Paging } from './paging.js'
import { type Batch, loadChanges } from './records.js'
import type { Snapshot } from './snapshot.js'
import { type CapturedTable, findTables } from './tables.js'

const Scalars = [
  Type.String({ pattern: `^${STORABLE}*$` }),
  ExactNumber,
  Type.BigInt(),
  Type.Boolean(),
  Type.Date(),
] as const
export const Key = Type.Record(
  Type.String(),
  Type.Union([...Scalars], { description: 'text, a safe number, a bigint, a boolean or a Date' }),
)
/** What some of a row's columns hold. */
export const Values = Type.Record(
  Type.String({ pattern: `^${STORABLE}+$` }),
  Type.Union([...Scalars, Type.Null()], { description: 'text, a safe number, a bigint, a boolean, a Date or null' }),
  { minProperties: 1, additionalProperties: false, description: 'at least one column and its value' },
)
export type Key = Static<typeof Key>
const checkKey = validator(Key, InvalidKey)
const checkTableName = validator(TableName, InvalidKey)

/** A row of a captured table, under its key as stored. */
export interface RowRef {
  table: CapturedTable
  key: string
}

export async function requireTables(snapshot: Snapshot, name: string): Promise<CapturedTable[]> {
  const tables = await findTables(snapshot, checkTableName(name, 'table'))
  if (tables.length === 0) throw new UnknownTable(name)
  return tables
}

export function keyPart(value: unknown, subject: string, type: string): string {
  if (!(value instanceof Date)) return String(value)
  // For a date or a plain timestamp, pg makes a Date in local time, which would name another row.
  if (!type.endsWith('with time zone')) throw new InvalidKey(`${subject}: expected text for a ${type}, got a Date`)
  return value.toISOString()
}

/**
 * Every place where a row's changes may be: in each table that has had the name and the key, under the key as its
 * type writes it, and as given, which is how it may have been written before the column changed its type.
 */
export async function findRow(snapshot: Snapshot, name: string, key: Key): Promise<RowRef[]> {
  const { s, rows } = snapshot
  const given = Object.keys(checkKey(key, 'key'))
  const tables = await requireTables(snapshot, name)
  const refs: RowRef[] = []
  for (const table of tables) {
    const columns = table.keys.find(
      (names) => names.length === given.length && names.every((name) => given.includes(name)),
    )
    if (!columns) continue
    const types = columns.map((_, i) => table.keyTypes[i] ?? 'text')
    const found = await rows<{ key: string }>((param) => {
      const literal = columns.map(
        (column, i) => `${param(keyPart(key[column], `key.${column}`, types[i] as string))}::text`,
      )
      const typed = literal.map((part, i) => `${s}.key_part(${part}, ${param(types[i] as string)})`)
      return `select ${s}.stored_key(array[${literal.join()}]) as key union select ${s}.stored_key(array[${typed.join()}])`
    })
    refs.push(...found.map(({ key }) => ({ table, key })))
  }
  if (refs.length > 0) return refs
  throw new InvalidKey(`key of ${name}: expected { ${tables[0]?.keys[0]?.join(', ')} }, got ${describe(key)}`)
}

/**
 * A query for the changes of one row, including updates that moved it to another key. Ids give their true order,
 * because a row's writers queue for its lock; the clock might step back.
 */
export function rowChanges(
  s: string,
  { table, key }: RowRef,
  param: Param,
  { id, where, direction, count }: { id: string; where: string; direction: 'asc' | 'desc'; count: number },
): string {
  const ofRow = (alias: string): string => `${alias}.table_id = ${table.id} and ${alias}.key = ${param(key)}`
  return `(
    select * from ${s}.changes c where ${ofRow('c')} and c.op <> 't' and c.id ${id} and (${where}) is true
    order by c.id ${direction} limit ${count}
  ) union all (
    select c.* from ${s}.former_keys f, lateral (select * from ${s}.changes where at = f.at and id = f.change_id offset 0) c
    where ${ofRow('f')} and f.change_id ${id} and ${where} order by f.change_id ${direction} limit ${count}
  )`
}

/** A query for the truncates of a whole table. */
export function truncates(s: string, tableId: number): string {
  return `select * from ${s}.changes c where c.table_id = ${tableId} and c.op = 't' and c.key = chr(1)`
}

export function history(snapshot: Snapshot, refs: RowRef[], conditions: Conditions, paging: Paging): Promise<Batch> {
  const { s } = snapshot
  const count = paging.limit + 1
  const changesOf = (row: RowRef, param: Param): string => {
    const where = new Where(s, conditions, param).change()
    const id = paging.after ? `< ${param(paging.after.id)}::bigint` : '> 0'
    const previous = rowChanges(s, row, param, { id: '< emptied.id', where: 'true', direction: 'desc', count: 1 })
    // A truncate belongs to the history of the rows that it removed.
    return `${rowChanges(s, row, param, { id, where, direction: 'desc', count })} union all (
      select emptied.* from (${truncates(s, row.table.id)} and c.id ${id} and ${where}) emptied,
        lateral (select * from (${previous}) p order by id desc limit 1) last
      where last.op <> 'd' and last.key = ${param(row.key)}
        and not exists (${truncates(s, row.table.id)} and c.id > last.id and c.id < emptied.id)
      order by emptied.id desc limit ${count}
    )`
  }
  const query = (param: Param): string =>
    `select distinct on (id) * from (${refs.map((row) => changesOf(row, param)).join(' union all ')}) c`
  return loadChanges(snapshot, query, 'c.id desc', paging)
}
