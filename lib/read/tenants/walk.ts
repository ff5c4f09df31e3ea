// The indexes that lead to one tenant's changes.
import type { Where } from '../conditions.js'
import { inOrder, inSlot, labelEntries, walkLabel } from '../labels.js'
import { isAmong, isOwnId, termsOf } from './side.js'
import { TENANT_META, type Tenancy } from './tenancy.js'

export const ownLabel = ({ name }: Tenancy): string => `meta:${TENANT_META}=${name}`

/**
 * A query for changes that include the tenant's newest ones which meet `condition`. Each of its parts ends in `enough`.
 * With `transaction`, they are those of the transaction with that id, however many of other tenants' it holds.
 */
export function tenantChanges(
  s: string,
  where: Where,
  condition: string,
  enough: string,
  transaction?: string,
): string {
  const { param, conditions } = where
  const tenancy = conditions.tenant as Tenancy
  const isAllowed = (id: number): boolean => conditions.tableIds?.includes(id) ?? true
  const tableIds = tenancy.tableIds.filter(isAllowed)
  const among = (id: string): string => `${where.notSkipped(id)}${transaction ? ` and ${id} = ${transaction}` : ''}`
  const range = (start: string, test = condition): string =>
    inOrder(s, `${start} and ${where.time('c')} and ${among('c.transaction_id')}`, test, enough)
  // A transaction's entries lie between its first change and its last.
  const end = (order: string): string =>
    `(select at from ${s}.changes where transaction_id = ${transaction} order by at ${order} limit 1)`
  const parts: string[] = []

  if (tableIds.length > 0) {
    const during = transaction ? `and e.at between ${end('nulls first')} and ${end('desc nulls last')}` : ''
    parts.push(
      `select c.* from ${termsOf(s, tenancy, param)}, lateral (
        select c.* from (
          select * from ${s}.record_terms e where e.tenant = term and e.at between ${where.from} and ${where.to} ${during}
            and ${among('e.transaction_id')} order by e.at desc nulls last limit (select null::bigint)
        ) e, lateral (select * from ${s}.changes where transaction_id = e.transaction_id and at = e.at and id = e.record_id offset 0) c
        where ${isAmong('e.table_id', tableIds)} and ${where.time('c')} and ${condition} order by e.at desc nulls last ${enough}
      ) c`,
      `select c.* from unnest('{${tableIds.join()}}'::int[]) emptied, lateral ${range("c.table_id = emptied and c.op = 't'")} c`,
    )
  }
  const unindexed = tenancy.unindexed.filter(({ tableId }) => isAllowed(tableId))
  if (unindexed.length > 0) {
    parts.push(`select c.* from json_to_recordset(${param(JSON.stringify(unindexed))}::text::json) u("tableId" int, until timestamptz),
      unnest('{i,u,d}'::"char"[]) k(op), lateral ${range('c.table_id = u."tableId" and c.op = k.op and c.at < u.until')} c`)
  }
  if (!conditions.byTenantColumn && (!conditions.tableIds || tableIds.length < conditions.tableIds.length)) {
    parts.push(
      transaction
        ? `select c.* from ${range('true', `not ${isAmong('c.table_id', tableIds)} and ${condition}`)} c
          where ${isOwnId(s, tenancy, transaction, param)}`
        : // It takes the changes to all tables, or it would pass over all of a tenant's in search of the few that go by meta.
          walkLabel(
            labelEntries(s, ownLabel(tenancy), where),
            (entries) => `select c.* from (${entries}) l, lateral ${inOrder(s, inSlot(where), condition, enough)} c
              where ${where.notSkipped('l.transaction_id')} order by l.rank desc ${enough}`,
          ),
    )
  }
  if (parts.length === 0) return `select * from ${range('false')} c`
  return `select distinct on (id) * from (${parts.map((part) => `(${part})`).join(' union all ')}) c`
}
