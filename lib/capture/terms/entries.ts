// The entries of "record_terms" for records that are already stored. A trigger makes the same for a new change.
import { loadNamedTables, type NamedTable, titleNames } from '../../shapes/named-tables.js'
import { nameInChange, namingOf } from '../../shapes/naming.js'
import type { Param, Rows } from '../../store/store.js'

interface View {
  s: string
  rows: Rows
}

/** A query for rows of "changes" or "baselines". */
export type Records = (param: Param) => string

/** SQL for the `record_id` of the record `c`. */
export const RECORD_ID = "case c.op when 'b' then -c.id else c.id end"

export const RECORD_COLUMNS = 'id, at, transaction_id, table_id, op, key, before, after'

/** A query for the entries that some of a table's records must have, with the columns of "record_terms". */
export function entriesOf(s: string, table: NamedTable, records: Records, param: Param): string {
  const tenant = table.tenant === undefined ? 'null' : nameInChange(s, namingOf(table.history, table.tenant), param)
  return `select ${RECORD_ID} as record_id, c.at, c.transaction_id,
      case c.op when 'b' then ~terms.tenant else terms.tenant end as tenant, c.table_id, hashtext(c.key) as row_hash, terms.words
    from (${records(param)}) c, ${s}.terms_of(c.before, c.after, ${titleNames(s, table, param)}, ${tenant}) terms`
}

/** The caller must be past the guard. */
export async function removeEntries({ s, rows }: View, records: Records): Promise<void> {
  await rows(
    (param) => `with found as materialized (
      select e.* from (${records(param)}) c, lateral (
        select ctid as place, * from ${s}.record_terms where transaction_id = c.transaction_id and at = c.at and record_id = ${RECORD_ID} offset 0
      ) e
    ) delete from ${s}.record_terms where ctid = any(array(select place from found))
      and transaction_id between (select min(transaction_id) from found) and (select max(transaction_id) from found)
      and (transaction_id, record_id) in (select transaction_id, record_id from found) is true`,
  )
}

export async function addEntries({ s, rows }: View, table: NamedTable, records: Records): Promise<void> {
  await rows((param) => `insert into ${s}.record_terms ${entriesOf(s, table, records, param)}`)
}

/** Undefined if the table has neither a title nor a tenant. */
export async function namedTableById({ s, rows }: View, id: number): Promise<NamedTable | undefined> {
  return (await loadNamedTables(s, rows, ['title', 'tenant'], [id]))[0]
}
