import { identifier } from '../../store/names.js'
import type { Param } from '../../store/store.js'
import { type LiveTable } from '../live.js'
import type { Write } from './check.js'
import { Carrier, groupBy, jsonOf, keyCarrier, recordset } from './recordset.js'
import type { End } from './tracks.js'

const defaultsOf = ({ values }: Write): string[] => [...values.keys()].filter((column) => values.get(column)?.isDefault)

/** `after` is a condition that holds once the writes before these are done. */
function partFor(s: string, table: LiveTable, writes: Write[], param: Param, after: string): string {
  const { op } = writes[0] as Write
  const key = keyCarrier(table)
  const defaults = defaultsOf(writes[0] as Write)
  const given = writes.flatMap((write) => [...write.values.keys()]).filter((column) => !defaults.includes(column))
  const values = new Carrier(table, [...new Set(given)], 'v')
  const json = param(
    jsonOf(
      writes.map((write) => [
        ...(op === 'insert' ? [] : key.members((write.track.newest as End).row)),
        ...values.members(write.values),
      ]),
    ),
  )
  const rows = recordset(s, json, key, values)
  const { columns } = values
  if (op === 'delete') return `delete from ${table.sql} t using ${rows} where ${key.matches('t')} and ${after}`
  if (op === 'insert') {
    return `insert into ${table.sql} (${columns.map(identifier).join()}) overriding system value
      select ${columns.map((column) => values.value(column)).join()} from ${rows} where ${after}`
  }
  const set = columns.map(
    (column) =>
      `${identifier(column)} = case when ${values.isGiven(column)} then ${values.value(column)} else t.${identifier(column)} end`,
  )
  set.push(...defaults.map((column) => `${identifier(column)} = default`))
  return `update ${table.sql} t set ${set.join()} from ${rows} where ${key.matches('t')} and ${after}`
}

/**
 * All the writes as one statement, at whose end PostgreSQL checks foreign keys, so rows may refer to each other in any way.
 * Unique keys are checked at once, so deletes go first and inserts last. It gives how many rows it `wrote`.
 */
export function statementFor(s: string, writes: Write[], param: Param): string {
  const parts: string[] = []
  for (const op of ['delete', 'update', 'insert']) {
    // A column that an insert leaves out gets its default.
    const groups = groupBy(
      writes.filter((write) => write.op === op),
      (write) => [write.track.table.id, ...(op === 'insert' ? write.values.keys() : defaultsOf(write))].join('\0'),
    )
    for (const own of groups.values()) {
      const after = parts.length === 0 ? 'true' : `(select count(*) from w${parts.length - 1}) >= 0`
      parts.push(`w${parts.length} as (${partFor(s, (own[0] as Write).track.table, own, param, after)} returning 1)`)
    }
  }
  return `with ${parts.join()} select (${parts.map((_, i) => `(select count(*) from w${i})`).join(' + ')})::text as wrote`
}
