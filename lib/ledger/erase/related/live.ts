// Rows that are older than capture, and have not changed since, are only in the host's tables.
import type { Snapshot } from '../../../read/snapshot.js'
import type { CapturedTable } from '../../../read/tables.js'

export type Texts = Record<string, string>

const identifier = (name: string): string => `"${name.replaceAll('"', '""')}"`

/** Some columns of the rows that now hold `values`. None if this role cannot read all of the table. */
export async function liveRows(
  { s, rows }: Snapshot,
  table: CapturedTable,
  { values, columns, limit, isLoose }: { values: Texts; columns: string[]; limit: number; isLoose?: boolean },
): Promise<Texts[]> {
  const needed = JSON.stringify([...Object.keys(values), ...columns])
  const [readable] = await rows<{ sql: string }>(
    (param) => `select c.oid::regclass::text as sql from pg_class c where c.oid = ${s}.table_named(${param(table.name)})
      and has_schema_privilege(relnamespace, 'usage') and has_table_privilege(c.oid, 'select') and not row_security_active(c.oid)
      and (select jsonb_agg(attname) from pg_attribute where attrelid = c.oid and attnum > 0) @> ${param(needed)}::text::jsonb`,
  )
  if (!readable) return []
  // As text, because a value that its column's type refuses would end the transaction.
  const folded = (sql: string): string => `${isLoose ? 'lower' : ''}(${sql}::text)`
  const found = await rows<{ json: string }>((param) => {
    const texts = columns.map((column) => `to_json(${identifier(column)}) #>> '{}'`)
    const tests = Object.entries(values).map(([name, text]) => `${folded(identifier(name))} = ${folded(param(text))}`)
    return `select to_json(array[${texts.join()}]::text[])::text as json from ${readable.sql} where ${tests.join(' and ')} limit ${limit}`
  })
  return found.map(({ json }) =>
    Object.fromEntries(
      (JSON.parse(json) as (string | null)[]).flatMap((text, i) =>
        text === null ? [] : [[columns[i] as string, text]],
      ),
    ),
  )
}
