import { entriesOf, RECORD_COLUMNS } from '../../capture/terms/entries.js'
import type { NamedTable } from '../../shapes/named-tables.js'
import type { Param } from '../../store/store.js'
import type { Extent } from './extent.js'

/** A query for the transactions that have a record of this table which the index of titles and tenants should find, and does not. */
export function missingTerms(x: Extent, table: NamedTable, param: Param): string {
  const { s } = x
  const records = (param: Param): string =>
    ['changes', 'baselines']
      .map(
        (
          name,
        ) => `(select ${RECORD_COLUMNS} from ${x.isWhole ? x.of(name) : `(select * from ${x.of(name)} r offset 0)`} r
          where table_id = ${table.id} and at >= ${param(table.indexedSince)}::timestamptz offset 0)`,
      )
      .join(' union all ')
  return `select distinct transaction_id as id, 'is missing from the index of titles and tenants' as what
    from (${entriesOf(s, table, records, param)} offset 0) due where not exists (
      select from ${s}.record_terms e where e.at = due.at and e.record_id = due.record_id and e.transaction_id = due.transaction_id
        and ${x.spans('e.transaction_id')} and e.table_id = due.table_id and (due.tenant is null or e.tenant = due.tenant)
        and (due.words is null or e.words @> due.words and e.row_hash = due.row_hash) offset 0
    )`
}
