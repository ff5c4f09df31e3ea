import { InvalidKey, UnknownTable } from '../errors.js'
import type { ShapeHistory } from '../shapes/history.js'
import type { Sought } from '../shapes/sameness.js'
import { columnById } from '../shapes/shape.js'
import type { Param } from '../store/store.js'
import { describe, validator } from '../validate.js'
import { type Conditions, Where } from './conditions.js'
import { TableName } from './filter.js'
import { storedKeysOf } from './key-spellings.js'
import { Key } from './keys.js'
import type { Paging } from './paging.js'
import { type Batch, loadChanges } from './records.js'
import { isVisible, tenantWhere } from './scope.js'
import type { Snapshot } from './snapshot.js'
import { type CapturedTable, findTables } from './tables.js'
import { historyOf, soughtBefore, soughtIn } from './values.js'

const checkKey = validator(Key, InvalidKey)
const checkTableName = validator(TableName, InvalidKey)

/** A row of a captured table, under its key as stored. */
export interface RowRef {
  table: CapturedTable
  shapes: ShapeHistory
  key: string
}

export async function requireTables(snapshot: Snapshot, name: string): Promise<CapturedTable[]> {
  const tables = await findTables(snapshot, checkTableName(name, 'table'))
  if (tables.length === 0) throw new UnknownTable(name, '')
  return tables
}

/** A Date has lost the microseconds of a key that was read into it, and would name a row that does not exist. */
async function refuseRounded({ s, rows }: Snapshot, table: CapturedTable, keys: string[]): Promise<void> {
  const TIME = /(T\d\d:\d\d:\d\d)(?:\\\.(\d{1,3}))?\\\+00:00/g
  const typed = keys.find((key) => key.includes('+00:00')) ?? ''
  const pattern = typed
    .replace(/[^\w:-]/gu, (character) => (/[ -~]/.test(character) ? `\\${character}` : character))
    .replace(
      TIME,
      (_, second: string, ms: string = '') =>
        `${second}(\\.${ms.padEnd(3, '0')}\\d{1,3}${ms ? `|\\.${ms}` : '|'})\\+00:00`,
    )
  const start = /^.*?T\d\d:\d\d:\d\d/s.exec(typed)?.[0]
  if (!start) return
  const [near] = await rows<{ key: string }>(
    (
      param,
    ) => `select key from ${s}.changes where table_id = ${table.id} and key > ${param(start)} and key < ${param(`${start}~`)}
      and key ~ ${param(`^${pattern}$`)} order by key <> ${param(typed)} limit 1`,
  )
  if (!near || near.key === typed) return
  throw new InvalidKey(
    `key of ${table.name}: a Date has no microseconds, and this row's key does. Give it as text, as in ${near.key}`,
  )
}

/** A key as each earlier list of its columns' types wrote it, where casts give that. */
async function formerSpellings(snapshot: Snapshot, history: ShapeHistory, parts: Sought[]): Promise<Sought[][]> {
  const versions = history.shapes.map((shape) => history.keyIds.map((id) => columnById(shape, id)))
  const spellings: Sought[][] = []
  for (const columns of new Map(versions.map((one) => [one.map((column) => column?.type).join(), one])).values()) {
    const former: (Sought | undefined)[] = []
    for (const [i, part] of parts.entries())
      former.push(await soughtBefore(snapshot, part, history.keyColumn(i), columns[i]))
    if (former.every((part) => part !== undefined) && former.some((part, i) => part !== parts[i]))
      spellings.push(former)
  }
  return spellings
}

/**
 * Every place where a row's changes may be: in each table that has had the name and the key, under each spelling of the
 * key. Those include the key as it was given, and as the former types of its columns wrote it.
 */
export async function findRow(snapshot: Snapshot, name: string, key: Key, isLoose = false): Promise<RowRef[]> {
  const given = Object.keys(checkKey(key, 'key'))
  const tables = await requireTables(snapshot, name)
  const refs: RowRef[] = []
  for (const table of tables) {
    const columns = table.keys.find(
      (names) => names.length === given.length && names.every((name) => given.includes(name)),
    )
    if (!columns?.length) continue
    const shapes = await historyOf(snapshot, table)
    const parts: Sought[] = []
    for (const [i, column] of columns.entries())
      parts.push(
        await soughtIn(
          snapshot,
          { type: table.keyTypes[i], ...shapes.keyColumn(i) },
          key[column],
          `key.${column}`,
          isLoose,
        ),
      )
    const keys = await storedKeysOf(snapshot, table, parts)
    const all = new Set(keys)
    for (const former of await formerSpellings(snapshot, shapes, parts))
      for (const stored of await storedKeysOf(snapshot, table, former)) all.add(stored)
    refs.push(...[...all].map((key) => ({ table, shapes, key })))
    if (columns.some((column) => key[column] instanceof Date)) await refuseRounded(snapshot, table, keys)
  }
  if (refs.length > 0) return refs
  if (tables[0]?.keys[0]?.length === 0) throw new InvalidKey(`${name} has no key. Find its changes by their values`)
  throw new InvalidKey(`key of ${name}: expected { ${tables[0]?.keys[0]?.join(', ')} }, got ${describe(key)}`)
}

interface RowChanges {
  id: string
  where: string
  direction: 'asc' | 'desc'
  count: number
  /** A row that changes its key as it moves between tenants is known to each under one key only. */
  seenBy?: Where
}

/**
 * A query for the changes of one row, including updates that moved it to another key. Ids give their true order,
 * because a row's writers queue for its lock; the clock might step back.
 */
export function rowChanges(
  s: string,
  { table, key }: RowRef,
  param: Param,
  { id, where, direction, count, seenBy }: RowChanges,
): string {
  const ofRow = (alias: string): string => `${alias}.table_id = ${table.id} and ${alias}.key = ${param(key)}`
  return `(
    select * from ${s}.changes c where ${ofRow('c')} and c.op <> 't' and c.id ${id} and (${where}) is true
      and ${seenBy?.isSeenUnder('new') ?? 'true'}    order by c.id ${direction} limit ${count}
  ) union all (
    select c.* from ${s}.former_keys f, lateral (select * from ${s}.changes where at = f.at and id = f.change_id offset 0) c
    where ${ofRow('f')} and f.change_id ${id} and ${where} and ${seenBy?.isSeenUnder('former') ?? 'true'}
    order by f.change_id ${direction} limit ${count}
  )`
}

/** A query for the truncates of a whole table. */
export function truncates(s: string, tableId: number): string {
  return `select * from ${s}.changes c where c.table_id = ${tableId} and c.op = 't' and c.key = chr(1)`
}

/**
 * A query that includes the newest `count` changes of a row. A truncate belongs to the history of the rows that it removed,
 * as far as the changes that the caller may see tell.
 */
export function changesOfRow(
  snapshot: Snapshot,
  refs: RowRef[],
  param: Param,
  options: { id: string; where: string; count: number },
): string {
  const { s } = snapshot
  const { id, where, count } = options
  const visible = isVisible(snapshot, param)
  const seenBy = tenantWhere(snapshot, param)
  const each = refs.map((row) => {
    const previous = rowChanges(s, row, param, {
      id: '< emptied.id',
      where: visible,
      direction: 'desc',
      count: 1,
      seenBy,
    })
    return `${rowChanges(s, row, param, { ...options, direction: 'desc', seenBy })} union all (
      select emptied.* from (${truncates(s, row.table.id)} and c.id ${id} and ${where}) emptied,
        lateral (select c.*, ${seenBy.op()} as seen from (${previous}) c order by id desc limit 1) last
      where last.seen <> 'd' and last.key = ${param(row.key)}
        and not exists (${truncates(s, row.table.id)} and c.id > last.id and c.id < emptied.id and ${visible})
      order by emptied.id desc limit ${count}
    )`
  })
  return `select distinct on (id) * from (${each.join(' union all ')}) c`
}

export function history(snapshot: Snapshot, refs: RowRef[], conditions: Conditions, paging: Paging): Promise<Batch> {
  const { s } = snapshot
  const query = (param: Param): string =>
    changesOfRow(snapshot, refs, param, {
      id: paging.after ? `< ${param(paging.after.id)}::bigint` : '> 0',
      where: new Where(s, conditions, param).change(),
      count: paging.limit + 1,
    })
  return loadChanges(snapshot, query, 'c.id desc', paging)
}
