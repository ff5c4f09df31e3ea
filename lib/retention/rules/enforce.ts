import { read, type Snapshot } from '../../read/snapshot.js'
import type { Store } from '../../store/store.js'
import { timeText } from '../../store/time.js'
import { oldestDue } from '../due.js'
import { purgeByRule } from '../purge.js'
import { numberOf, type PurgeScope } from '../scope.js'
import { cutoffSparingSegment } from '../segments/cutoff.js'
import { releasedBefore } from './holds.js'
import { earlier, findOverdue } from './overdue.js'
import { type Rule, slackOf, type Term } from './rule.js'

export interface Enforcing {
  signal: AbortSignal
  onProgress: () => void
  /** Whether to purge whatever is due, rather than wait until a purge is worth its record. */
  isEager: boolean
  /** The last step before a purge. It gives the time before which the archive, if any, lets the scope be purged. */
  archive: (scope: PurgeScope, before: string) => Promise<string | undefined>
}

interface LastPurge {
  before: string
  isFinished: boolean
}

interface Candidate {
  scope: PurgeScope
  /** In seconds. */
  slack: number
  last: LastPurge | undefined
}

/** By the scope's number. */
async function lastPurges({ s, rows }: Snapshot, terms: Term[]): Promise<Map<number, LastPurge>> {
  const found = await rows<{ scope: string; before: string; finished: string | null }>(
    () => `select k.scope::text, ${timeText('p.before')} as before,
      (select 'yes' from ${s}.purges_finished f where f.scope = k.scope and f.purge >= p.id) as finished
    from unnest('{${terms.map(({ scope }) => numberOf(scope)).join()}}'::int[]) k(scope),
      lateral (select * from ${s}.purges_by_rule where scope = k.scope order by before desc limit 1) p`,
  )
  return new Map(found.map(({ scope, before, finished }) => [Number(scope), { before, isFinished: finished !== null }]))
}

/** Leaves out the tables that have nothing to do, of which there may be thousands. */
async function candidatesOf(snapshot: Snapshot, terms: Term[], isEager: boolean): Promise<Candidate[]> {
  const slack = ({ keepSeconds }: Term): number => (isEager ? 0 : slackOf(keepSeconds))
  const tables = terms.filter(({ scope }) => scope.of === 'table')
  const overdue = new Set((await findOverdue(snapshot, tables, slack)).map(({ scope }) => numberOf(scope)))
  const purges = await lastPurges(snapshot, terms)
  return terms
    .map((term) => ({ scope: term.scope, slack: slack(term), last: purges.get(numberOf(term.scope)) }))
    .filter(({ scope, last }) => scope.of !== 'table' || overdue.has(numberOf(scope)) || last?.isFinished === false)
}

/** The cut-off for a purge now, if it is time for one. Nothing needs the records before `released`. */
async function cutoffOf(
  snapshot: Snapshot,
  { segment }: Rule,
  { scope, slack, last }: Candidate,
  released: string,
): Promise<string | undefined> {
  const cutoff = scope.of === 'all' ? await cutoffSparingSegment(snapshot, released, 1000 * segment.seconds) : released
  const [overdue = cutoff] = [cutoff, earlier(released, slack)].sort()
  if (last?.isFinished === false || (await oldestDue(snapshot, scope, overdue))) return cutoff
  // A purge also clears what no record shows, such as an empty segment. It is recorded only if it finds any.
  return last && last.before > earlier(overdue, slack) ? undefined : overdue
}

/** Purges what is due under some terms of a rule, one after another. It gives false if others kept one from its work. */
export async function enforce(store: Store, rule: Rule, terms: Term[], options: Enforcing): Promise<boolean> {
  const { signal, onProgress, isEager, archive } = options
  let isDone = true
  for (const candidate of await read(store, (snapshot) => candidatesOf(snapshot, terms, isEager))) {
    signal.throwIfAborted()
    onProgress()
    const { scope } = candidate
    const released = await releasedBefore(store, scope)
    const cutoff = released && (await read(store, (snapshot) => cutoffOf(snapshot, rule, candidate, released)))
    const archived = cutoff && (await archive(scope, cutoff))
    // An archive can take hours.
    const stillReleased = archived && (await releasedBefore(store, scope))
    if (!archived || !stillReleased) continue
    const before = stillReleased < archived ? stillReleased : archived
    if ((await purgeByRule(store, scope, before, { signal, onProgress })) === 'busy') isDone = false
  }
  return isDone
}
