// The checks of what belongs to no transaction. These tables grow with the schema and with the trail's own actions, and not with
// its records. Every record is read in their light, so they are always checked whole.
import { bodyOf } from '../../capture/functions.js'
import type { Snapshot } from '../../read/snapshot.js'
import { SLOT_MASK } from '../../store/names.js'
import type { Param } from '../../store/store.js'
import { timeText } from '../../store/time.js'
import { PURGE_ACTION } from '../stored/actions.js'
import { STORED_LEVEL } from '../stored/tree.js'
import { CLOCK_ERROR } from './facts.js'
import { planFor } from './planner.js'
import { forbid } from './queries.js'
import type { Report } from './report.js'

const HIGHEST_LEVEL = 62

/** A sealed time has no era. */
const timesWithEra = (s: string): string =>
  `select null::bigint as id, 'A time in the trail is before the year 1' as what from (
    select unnest(array[since, at, relies_from]) from ${s}.known_tables
    union all select unnest(array[since, until]) from ${s}.gaps
    union all select before from ${s}.purges
  ) times(at) where at < '0001-01-01Z' and isfinite(at)`

function strayNodes(s: string): string {
  const end = (which: string, column: string, where = 'true'): string =>
    `(select ${which}(${column}) from ${s}.ledger_nodes n where ${where})`
  return `select null::bigint as id, 'The ledger has a hash for positions that it does not have' as what
    where ${end('min', 'level')} < ${STORED_LEVEL} or ${end('max', 'level')} > ${HIGHEST_LEVEL} or exists (
      select from generate_series(${STORED_LEVEL}, ${HIGHEST_LEVEL}) height where ${end('min', 'index', 'level = height')} < 0
        or (${end('max', 'index', 'level = height')} + 1.0) * 2 ^ height > (select coalesce(max(position) + 1.0, 0) from ${s}.ledger)
    )`
}

/** Each row of "tables", "gaps" and "purges" is the end of an unbroken chain of facts. */
const brokenChains = (s: string): string => `with chain as (
    select *, lag(becomes) over subject as previous, lead(true) over subject as superseded from ${s}.facts
    window subject as (partition by kind, id order by transaction_id)
  )
  select null::bigint as id, initcap(kind) || ' ' || id || ' of the trail ' || case
    when p.body is null then 'is gone' when c.becomes is null then 'was made up' else 'is not what its last action left'
  end as what
  from (select * from chain where superseded is null) c full join (${bodyOf({ s }, 'present_facts')}) p(kind, id, table_id, body) using (kind, id)
  where c.becomes is distinct from p.body::text
  union all select nullif(transaction_id, 0), case transaction_id when 0 then 'The first seal ' else '' end
    || 'found ' || kind || ' ' || id || ' of the trail changed by no action' from chain where was is distinct from previous`

/** The latest cut-off accounts for all that is gone. Its action is newer than it, so no purge has removed that. */
function unrecordedPurges(s: string, param: Param): string {
  const latest = param(new Date(Date.now() + CLOCK_ERROR).toISOString())
  const isIts = `action = '${PURGE_ACTION}' and action_reason = 'before ' || ${timeText('before')}
    and t.at between before and ${latest}::timestamptz`
  const label = `'action:${PURGE_ACTION}'`
  const labelled = [
    ...['a', 'b', 'c', 'd'].map(
      (column) => `select transaction_id from ${s}.label_sets
        where ${column} between ${s}.label_bits(${label}) and ${s}.label_bits(${label}) + ${SLOT_MASK}`,
    ),
    `select transaction_id from ${s}.labels where label = ${s}.label(${label})`,
  ]
  // The transactions are searched only if the index of labels does not lead to it.
  return `select null::bigint as id, 'The purge of all before ' || ${timeText('before')} || ' was never recorded as an action' as what
    from (select max(before) as before from ${s}.purges having count(*) > 0 offset 0) p where case when exists (
      select from (${labelled.join(' union all ')}) l,
        lateral (select * from ${s}.transactions where id = l.transaction_id offset 0) t where ${isIts}
    ) then false else not exists (select from ${s}.transactions t where ${isIts}) end`
}

/** Facts are filed from the first seal on. */
export async function checkOwnTables(snapshot: Snapshot, report: Report, hasFacts: boolean): Promise<void> {
  const { s } = snapshot
  await planFor(snapshot, 'reads')
  await forbid(snapshot, report, 'record_altered', () => timesWithEra(s))
  await forbid(snapshot, report, 'ledger_altered', () => strayNodes(s))
  if (!hasFacts) return
  await forbid(snapshot, report, 'facts_altered', () => brokenChains(s))
  await forbid(snapshot, report, 'purge_unaccounted', (param) => unrecordedPurges(s, param))
}
