import { bodyOf } from '../../capture/functions.js'
import { labelsOfT } from '../../read/labels.js'
import type { Snapshot } from '../../read/snapshot.js'
import { loadNamedTables } from '../../shapes/named-tables.js'
import { CONTEXT_ID, SLOT_MASK, slotOfPacked } from '../../store/names.js'
import type { Param } from '../../store/store.js'
import { timeText } from '../../store/time.js'
import { ERASE_ACTION, PURGE_ACTION } from '../stored/actions.js'
import { openingsOfLeaf } from '../stored/openings.js'
import { ALL_IDS, type Range, rangesTable } from '../stored/queue.js'
import { recordsOf } from '../stored/records.js'
import { STORED_LEVEL } from '../stored/tree.js'
import { CLOCK_ERROR } from './facts.js'
import { MAX_PROBLEMS, type ProblemCode, type Report } from './report.js'
import { missingTerms } from './terms.js'

/** A query for what must not exist. It gives `id`, a transaction's or null, and `what` is wrong. */
type Check = [code: ProblemCode, query: (s: string, param: Param, queue: Range[]) => string]

const isSealed = (s: string, id: string): string => `exists (select from ${s}.ledger where transaction_id = ${id})`

/** The ids of the transactions that have records and no position. */
export const unsealed = (s: string): string => `(
  select id from ${s}.transactions t where not ${isSealed(s, 't.id')}
  union select transaction_id from ${recordsOf(s)} where not ${isSealed(s, 'r.transaction_id')}
) u`

const RECORDS: Check[] = [
  // The index of labels has no slot for other times.
  [
    'record_altered',
    (s) => `select distinct id, 'has a time that reads cannot reach' as what from (
        select transaction_id, at from ${recordsOf(s)} union all select id, at from ${s}.transactions
      ) times(id, at) where at < '1970-01-01Z' or at >= ${slotOfPacked(String(SLOT_MASK))}`,
  ],
  // A sealed time has no era.
  [
    'record_altered',
    (s) => `select null::bigint as id, 'A time in the trail is before the year 1' as what from (
        select unnest(array[since, at, relies_from]) from ${s}.known_tables
        union all select unnest(array[since, until]) from ${s}.gaps
        union all select before from ${s}.purges
        union all select latest from ${s}.ledger
        union all select unnest(array[since, until]) from ${s}.ledger_parts
      ) times(at) where at < '0001-01-01Z' and isfinite(at)`,
  ],
  [
    'record_added',
    (s) => `select id, 'has two records of its context' as what from ${s}.transactions group by id having count(*) > 1
      union all select max(transaction_id), 'has a record with the id of another, ' || id from ${recordsOf(s)}
      group by id, follows is null having count(*) > 1`,
  ],
  [
    'record_added',
    (
      s,
      param,
      queue,
    ) => `select id, 'is not sealed, and was not there when the sealer passed its id' as what from ${unsealed(s)}
      where not exists (select from ${rangesTable(s, param, queue)} where u.id between first and last)`,
  ],
  [
    'record_missing',
    (s) => `select distinct transaction_id as id, 'has changes, and no record of its context' as what
      from ${recordsOf(s)} where not exists (select from ${s}.transactions t where t.id = r.transaction_id)`,
  ],
  [
    'record_added',
    (s) => `select transaction_id as id, 'has targets or details, and no action' as what from ${s}.action_details d
      where not exists (select from ${s}.transactions t where t.id = d.transaction_id and t.action is not null)`,
  ],
  [
    'record_altered',
    (s) => `select distinct transaction_id as id, 'has a change among the baselines, or the reverse' as what
      from ${recordsOf(s)} where (op = 'b') <> (follows is not null)`,
  ],
  [
    'erasure_unaccounted',
    (
      s,
    ) => `select distinct transaction_id as id, 'is marked as erased by an erasure that was never recorded' as what from ${s}.erasures e
      where not exists (select from ${s}.transactions t where t.id = e.erased_by and t.action = '${ERASE_ACTION}')`,
  ],
  [
    'ledger_altered',
    (
      s,
    ) => `select distinct transaction_id as id, 'has a part in the ledger that belongs to no leaf' as what from ${s}.ledger_parts p
      where not exists (select from ${s}.ledger l where l.transaction_id = p.transaction_id and case first_change
        when ${CONTEXT_ID} then l.openings is null and p.until = l.latest else ${openingsOfLeaf(s)} is not null end)
      union all select null, 'The ledger has a hash for positions that it does not have' from ${s}.ledger_nodes
      where level not between ${STORED_LEVEL} and 62 or index < 0 or (index + 1.0) * 2 ^ least(level, 62) > (select count(*) from ${s}.ledger)`,
  ],
]

/** Reads find records through these tables, so a missing entry hides a record. One too many finds nothing that does not match. */
const INDEXES: Check[] = [
  [
    'index_altered',
    (s) => `select distinct id, 'is missing from the index of actors, ids and meta' as what from (
        select t.id, slot, label, ${s}.label_bits(label) | ${s}.slot_number(slot) as packed from ${s}.transactions t join (
          select id, ${s}.slot_start(at) as slot from ${s}.transactions union select transaction_id, ${s}.slot_start(at) from ${s}.changes
        ) slots using (id), lateral ${labelsOfT(s)} labels where isfinite(slot) offset 0
      ) due
      where not exists (
        select from (select transaction_id, unnest(array[a, b, c, d]) as packed from ${s}.label_sets) l
        where l.transaction_id = due.id and l.packed = due.packed
      ) and not exists (
        select from ${s}.labels l where l.label = ${s}.label(due.label) and l.slot = due.slot and l.transaction_id = due.id offset 0
      )
      union all select transaction_id, 'is in that index under a time that no trigger gives' from ${s}.labels where slot <> ${s}.slot_start(slot)`,
  ],
  [
    'index_altered',
    (s) => `select min(c.transaction_id) as id, 'has change ' || c.id || ' filed under a key that it never had' as what
      from ${s}.former_keys f, lateral (select * from ${s}.changes c where c.at = f.at and c.id = f.change_id offset 0) c
      group by c.id having count(*) > 1 or bool_or(c.op <> 'u' or c.table_id <> f.table_id)`,
  ],
  // A read would count both, and end a tenant's list early.
  [
    'index_altered',
    (s) => `select distinct min(transaction_id) as id, 'is twice in the index of tenants' as what from ${s}.record_terms
      where tenant is not null group by record_id, tenant having count(*) > 1`,
  ],
]

/** Each row of "tables", "gaps" and "purges" is the end of an unbroken chain of facts, filed by the trail's own actions. */
const FACTS: Check[] = [
  [
    'facts_altered',
    (s) => `with chain as (
        select *, lag(becomes) over subject as previous, lead(true) over subject as superseded from ${s}.facts
        window subject as (partition by kind, id order by transaction_id)
      )
      select null::bigint as id, initcap(kind) || ' ' || id || ' of the trail ' || case
        when p.body is null then 'is gone' when c.becomes is null then 'was made up' else 'is not what its last action left'
      end as what
      from (select * from chain where superseded is null) c full join (${bodyOf({ s }, 'present_facts')}) p(kind, id, table_id, body) using (kind, id)
      where c.becomes is distinct from p.body::text
      union all select nullif(transaction_id, 0), case transaction_id when 0 then 'The first seal ' else '' end
        || 'found ' || kind || ' ' || id || ' of the trail changed by no action' from chain where was is distinct from previous
      union all select distinct transaction_id, 'is said to have changed tables, gaps or purges, which it cannot have' from ${s}.facts f
      where transaction_id <> 0 and not exists (select from ${s}.ledger l where l.transaction_id = f.transaction_id and ${openingsOfLeaf(s)} is null)
        and not exists (select from ${s}.transactions t where t.id = f.transaction_id and t.action like 'threadline.%')`,
  ],
  // The latest cut-off accounts for all that is gone. Its action is newer than it, so no purge has removed that.
  [
    'purge_unaccounted',
    (
      s,
      param,
    ) => `select null::bigint as id, 'The purge of all before ' || ${timeText('before')} || ' was never recorded as an action' as what
      from (select max(before) as before from ${s}.purges having count(*) > 0) p where not exists (
        select from ${s}.transactions t where action = '${PURGE_ACTION}' and action_reason = 'before ' || ${timeText('before')}
          and t.at between before and ${param(new Date(Date.now() + CLOCK_ERROR).toISOString())}::timestamptz
      )`,
  ],
]

/** Compares the trail's tables with each other. `queue` is undefined before the first seal. */
export async function crossCheck(snapshot: Snapshot, report: Report, queue: Range[] | undefined): Promise<void> {
  const { s, rows } = snapshot
  const named = await loadNamedTables(s, rows, ['title', 'tenant'])
  // Unlike a read, these go through whole tables.
  await rows(() => "select set_config(name, 'on', true) from unnest('{enable_seqscan,enable_hashagg}'::text[]) name")
  await rows(() => "select set_config('enable_nestloop', 'off', true)")
  const terms = named.map((table): Check => ['index_altered', (s, param) => missingTerms(s, table, param)])
  for (const [code, query] of [...RECORDS, ...INDEXES, ...terms, ...(queue ? FACTS : [])]) {
    const found = await rows<{ id: string | null; what: string; position: string | null }>(
      (param) => `select id::text, what, (select position::text from ${s}.ledger where transaction_id = id) as position
      from (${query(s, param, queue ?? ALL_IDS)}) found order by found.id limit ${MAX_PROBLEMS}`,
    )
    for (const { id, what, position } of found) {
      if (id === null) report.problem(code, what)
      else if (!report.result.problems.some((known) => known.transactionId === id)) {
        report.problem(code, `Transaction ${id} ${what}`, {
          ...(position !== null && { position: Number(position) }),
          transactionId: id,
        })
      }
    }
  }
}
