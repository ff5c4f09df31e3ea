import { RECORD_ID } from '../../capture/terms/entries.js'
import { traitsMissing } from '../../capture/traits.js'
import { labelsOfT } from '../../read/labels.js'
import type { Snapshot } from '../../read/snapshot.js'
import { loadNamedTables, type NamedTable } from '../../shapes/named-tables.js'
import { CONTEXT_ID, SLOT_MASK, slotOfPacked } from '../../store/names.js'
import type { Param } from '../../store/store.js'
import { ERASE_ACTION } from '../stored/actions.js'
import { openingsOfLeaf } from '../stored/openings.js'
import { ALL_IDS, type Range, rangesTable } from '../stored/queue.js'
import type { Extent } from './extent.js'
import { planFor } from './planner.js'
import { forbid } from './queries.js'
import type { ProblemCode, Report } from './report.js'
import { missingTerms } from './terms.js'

/** A query as `forbid` takes it, on the transactions of `x`. */
type Check = [code: ProblemCode, query: (x: Extent, param: Param, queue: Range[]) => string]

const isSealed = (x: Extent, id: string): string =>
  `exists (select from ${x.of('ledger')} l where l.transaction_id = ${id})`

/** The ids of the transactions that have records and no position. */
export const unsealed = (x: Extent): string => `(
  select id from ${x.of('transactions')} t where not ${isSealed(x, 't.id')}
  union select transaction_id from ${x.records} where not ${isSealed(x, 'r.transaction_id')}
) u`

const RECORDS: Check[] = [
  // The index of labels has no slot for other times.
  [
    'record_altered',
    (x) => `select distinct id, 'has a time that reads cannot reach' as what from (
        select transaction_id, at from ${x.records} union all select id, at from ${x.of('transactions')} t
      ) times(id, at) where at < '1970-01-01Z' or at >= ${slotOfPacked(String(SLOT_MASK))}`,
  ],
  // A sealed time has no era.
  [
    'record_altered',
    (x) => `select null::bigint as id, 'A time in the trail is before the year 1' as what from (
        select latest from ${x.of('ledger')} l union all select unnest(array[since, until]) from ${x.of('ledger_parts')} p
      ) times(at) where at < '0001-01-01Z' and isfinite(at)`,
  ],
  [
    'record_added',
    (
      x,
    ) => `select id, 'has two records of its context' as what from ${x.of('transactions')} t group by id having count(*) > 1
      union all select max(transaction_id), 'has a record with the id of another, ' || id from ${x.records}
      group by id, follows is null having count(*) > 1`,
  ],
  [
    'record_added',
    (x, param, queue) =>
      `select id, 'is not sealed, and was not there when the sealer passed its id' as what from ${unsealed(x)}
      where not exists (select from ${rangesTable(x.s, param, queue)} where u.id between first and last)`,
  ],
  [
    'record_missing',
    (x) => `select distinct transaction_id as id, 'has changes, and no record of its context' as what
      from ${x.records} where not exists (select from ${x.of('transactions')} t where t.id = r.transaction_id)`,
  ],
  [
    'record_added',
    (
      x,
    ) => `select transaction_id as id, 'has targets or details, and no action' as what from ${x.of('action_details')} d
      where not exists (select from ${x.of('transactions')} t where t.id = d.transaction_id and t.action is not null)`,
  ],
  [
    'record_altered',
    (x) => `select distinct transaction_id as id, 'has a change among the baselines, or the reverse' as what
      from ${x.records} where (op = 'b') <> (follows is not null)`,
  ],
  [
    'erasure_unaccounted',
    (x) => `select distinct unnest(ids) as id, 'is marked as erased by an erasure that was never recorded' as what
      from (select erased_by, array_agg(transaction_id) as ids from ${x.of('erasures')} e group by erased_by offset 0) e
      where not exists (select from ${x.s}.transactions t where t.id = e.erased_by and t.action = '${ERASE_ACTION}' offset 0)`,
  ],
  [
    'ledger_altered',
    (x) => `select distinct transaction_id as id, 'has a part in the ledger that belongs to no leaf' as what
      from ${x.of('ledger_parts')} p where not exists (
        select from ${x.of('ledger')} l where l.transaction_id = p.transaction_id and case first_change
          when ${CONTEXT_ID} then l.openings is null and p.until = l.latest else ${openingsOfLeaf(x.s)} is not null end
      )`,
  ],
]

/** The entries of "label_sets" that `due` may need. That table has no index on transactions, so a part goes by its labels. */
function labelEntries(x: Extent): string {
  if (x.isWhole) return `select transaction_id, unnest(array[a, b, c, d]) as packed from ${x.s}.label_sets`
  const entries = ['a', 'b', 'c', 'd'].map(
    (column) => `select transaction_id from ${x.s}.label_sets
      where ${column} = packed and transaction_id between low and high and ${x.spans('transaction_id')}`,
  )
  return `select transaction_id, packed from (select packed, min(id) as low, max(id) as high from due group by packed) wanted,
    lateral (${entries.join(' union all ')} offset 0) entries`
}

/** The former keys, `f`, with their changes, `c`. */
const formerKeys = (x: Extent): string =>
  x.isWhole
    ? `${x.s}.former_keys f, lateral (select * from ${x.s}.changes c where c.at = f.at and c.id = f.change_id offset 0) c`
    : `${x.of('changes')} c, lateral (select * from ${x.s}.former_keys f where f.change_id = c.id and (f.at = c.at) is true offset 0) f`

/** The entries of "record_terms". Of a part, those that lead to one of its records. */
const terms = (x: Extent): string =>
  x.isWhole
    ? `${x.s}.record_terms`
    : `(select e.* from (select * from ${x.records} where exists (select from ${x.s}.indexed_tables)) c, lateral (
        select * from ${x.s}.record_terms
        where transaction_id = c.transaction_id and ${x.spans('transaction_id')} and at = c.at and record_id = ${RECORD_ID} offset 0
      ) e)`

/** Reads find records through these tables, so a missing entry hides a record. One too many finds nothing that does not match. */
const INDEXES: Check[] = [
  [
    'index_altered',
    (x) => `with due as (
        select t.id, slot, label, ${x.s}.label_bits(label) | ${x.s}.slot_number(slot) as packed from ${x.of('transactions')} t join (
          select id, ${x.s}.slot_start(at) as slot from ${x.of('transactions')} t
          union select transaction_id, ${x.s}.slot_start(at) from ${x.of('changes')} c
        ) slots using (id), lateral ${labelsOfT(x.s)} labels where isfinite(slot) offset 0
      )
      select distinct id, 'is missing from the index of actors, ids and meta' as what from due
      where not exists (select from (${labelEntries(x)}) l where l.transaction_id = due.id and l.packed = due.packed)
        and not exists (
          select from ${x.s}.labels l where l.label = ${x.s}.label(due.label) and l.slot = due.slot and l.transaction_id = due.id offset 0
        )`,
  ],
  [
    'index_altered',
    (x) => {
      const records = `select * from (
        select id as transaction_id, at from ${x.of('transactions')} t union all select transaction_id, at from ${x.of('changes')} c
      ) r where at >= (select min(since) from ${x.s}.traits_indexed)`
      return `select distinct transaction_id as id, 'is missing from the index of actors'' types and meta''s keys' as what
        from (${traitsMissing(x.s, records)}) missing`
    },
  ],
  [
    'index_altered',
    (x) => `select min(c.transaction_id) as id, 'has change ' || c.id || ' filed under a key that it never had' as what
      from ${formerKeys(x)} group by c.id having count(*) > 1 or bool_or(c.op <> 'u' or c.table_id <> f.table_id)`,
  ],
  // A read would count both, and end a tenant's list early.
  [
    'index_altered',
    (x) => `select distinct transaction_id as id, 'is twice in the index of tenants' as what from ${terms(x)} e
      where tenant is not null group by transaction_id, at, record_id, tenant having count(*) > 1`,
  ],
]

const FILED_BY_OTHERS: Check = [
  'facts_altered',
  (x) => `select id, 'is said to have changed tables, gaps or purges, which it cannot have' as what
    from (select distinct transaction_id as id from ${x.of('facts')} f offset 0) f where id <> 0
      and not exists (select from ${x.s}.ledger l where l.transaction_id = f.id and ${openingsOfLeaf(x.s)} is null offset 0)
      and not exists (select from ${x.s}.transactions t where t.id = f.id and t.action like 'threadline.%' offset 0)`,
]

async function namedTablesIn({ s, rows }: Snapshot, x: Extent): Promise<NamedTable[]> {
  const found = x.isWhole
    ? undefined
    : await rows<{ id: string }>(() => `select distinct table_id::text as id from ${x.records}`)
  return loadNamedTables(
    s,
    rows,
    ['title', 'tenant'],
    found?.map(({ id }) => Number(id)),
  )
}

/** Compares what the trail's tables say of some transactions. `queue` is undefined before the first seal. */
export async function crossCheck(
  snapshot: Snapshot,
  report: Report,
  extent: Extent,
  queue: Range[] | undefined,
): Promise<void> {
  await planFor(snapshot, 'reads')
  const named = await namedTablesIn(snapshot, extent)
  await planFor(snapshot, extent.isWhole ? 'tables' : 'ranges')
  const titles = named.map((table): Check => ['index_altered', (x, param) => missingTerms(x, table, param)])
  for (const [code, query] of [...RECORDS, ...INDEXES, ...titles, ...(queue ? [FILED_BY_OTHERS] : [])])
    await forbid(snapshot, report, code, (param) => query(extent, param, queue ?? ALL_IDS))
}
