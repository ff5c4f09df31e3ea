// A change as one tenant sees it. An update that moves a row is a delete to the tenant that it leaves, and an insert to the other.
import { driftNoteIn } from '../../shapes/layout.js'
import { nameInChange } from '../../shapes/naming.js'
import { matches } from '../../shapes/sameness.js'
import { forEachMember } from '../../store/json-members.js'
import { NO_KEY, REDACTED, readableJson } from '../../store/names.js'
import type { Param } from '../../store/store.js'
import { mayHold } from '../hints.js'
import type { StoredChange } from '../records.js'
import { TENANT_META, type Tenancy } from './tenancy.js'

export const isAmong = (id: string, ids: number[]): string => `${id} = any('{${ids.join()}}')`

/** SQL for whether the transaction `t` was made for the tenant. */
export const isOwn = ({ name }: Tenancy, param: Param): string => `t.meta ->> '${TENANT_META}' = ${param(name)}`

/** The same for the transaction with this id. */
export const isOwnId = (s: string, tenancy: Tenancy, id: string, param: Param): string =>
  `exists (select from ${s}.transactions t where t.id = ${id} and ${isOwn(tenancy, param)} offset 0)`

/** The tenant's hashes, as the table `sought(term)`. */
export const termsOf = (s: string, { texts }: Tenancy, param: Param): string =>
  `(select ${s}.tenant_term(text) as term from json_array_elements_text(${param(JSON.stringify(texts))}::text::json) text offset 0) sought`

/** Branches of a CASE, for the record `c` of a table with a tenant column. */
function byColumn(s: string, { groups }: Tenancy, param: Param): string {
  const branches = groups.map(({ tableIds, naming, sought }) => {
    const holds = (row: string): string => `${matches(s, `${row} ->> name`, sought, param)} is true`
    return `when ${isAmong('c.table_id', tableIds)} then case when ${mayHold({ naming, sought }, param)} then (
      select case when is_own and coalesce(was_own, true) then c.op when is_own then 'i' when was_own then 'd' end from (
        select ${holds('doc')} as is_own, case when replaced -> name is not null then ${holds('replaced')} end as was_own from (
          select ${readableJson('coalesce(c.after, c.before)')} as doc, case c.op when 'u' then ${readableJson('c.before')} end as replaced,
            ${nameInChange(s, naming, param)} as name offset 0
        ) stored offset 0
      ) sides
    ) end`
  })
  return branches.join(' ')
}

/** SQL for whether the trail had a record of the tenant's in the table that the truncate `c` emptied. */
function hadRows(s: string, tenancy: Tenancy, param: Param): string {
  const indexed = `exists (select from ${termsOf(s, tenancy, param)}, unnest(array[term, ~term]) either, lateral (
    select from ${s}.record_terms e where e.tenant = either and e.at <= c.at and e.table_id = c.table_id order by e.at desc nulls last limit 1
  ) e)`
  if (tenancy.unindexed.length === 0) return indexed
  const earlier = ['changes', 'baselines'].map(
    (name) =>
      `select at, table_id, op, before, after from ${s}.${name} where table_id = emptied and at <= until and op <> 't'`,
  )
  return `(${indexed} or ${isAmong(
    'c.table_id',
    tenancy.unindexed.map(({ tableId }) => tableId),
  )} and exists (
    select from (select c.table_id, c.at) t(emptied, until), lateral (${earlier.join(' union all ')} offset 0) c
    where case ${byColumn(s, tenancy, param)} end is not null
  ))`
}

/** SQL for the operation of the record `c` as the tenant sees it. It is null if the record is none of theirs. */
export function seenOp(s: string, tenancy: Tenancy, param: Param): string {
  const byMeta = `when ${isOwnId(s, tenancy, 'c.transaction_id', param)} then c.op`
  if (tenancy.tableIds.length === 0) return `case ${byMeta} end`
  return `case when c.op = 't' and ${isAmong('c.table_id', tenancy.tableIds)} then case when ${hadRows(s, tenancy, param)} then c.op end
    ${byColumn(s, tenancy, param)} ${byMeta} end`
}

/** SQL for the key that the update `c` took its row from, or null if it kept its key. */
export const formerKeyOf = (s: string): string =>
  `(select f.key from ${s}.former_keys f where f.change_id = c.id limit 1)`

/** The whole row before an update, with nothing of its new values. */
function rowBefore({ before, after }: StoredChange): string {
  const members = new Map<string, string>()
  for (const json of [after, before]) forEachMember(json ?? '{}', (name, value) => members.set(name, value))
  const note = driftNoteIn(after)
  if (note) members.set('""', JSON.stringify({ '': note }))
  else members.delete('""')
  return `{${[...members].map(([name, value]) => `${name}:${value}`).join()}}`
}

/** A change as it was read for a tenant. */
export interface Seen extends StoredChange {
  seenOp?: StoredChange['op'] | null
  formerKey?: string | null
}

/** Leaves only the tenant's side of a change. */
export function seenSide({ seenOp, formerKey, ...change }: Seen, { tableIds }: Tenancy): StoredChange {
  // A partition may be named for its tenant.
  if (change.op === 't' && change.key !== NO_KEY && tableIds.includes(Number(change.tableId)))
    return { ...change, key: NO_KEY + REDACTED }
  if (change.op !== 'u') return change
  if (seenOp === 'i') return { ...change, op: 'i', before: null }
  if (seenOp === 'd')
    return { ...change, op: 'd', key: formerKey ?? change.key, before: rowBefore(change), after: null }
  return change
}
