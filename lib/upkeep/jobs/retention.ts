import { read } from '../../read/snapshot.js'
import { archiveDue } from '../../retention/archive/archive.js'
import type { Archive, ArchiveOption } from '../../retention/archive/option.js'
import { noteArchive } from '../../retention/archive/state.js'
import { type Enforcing, enforce } from '../../retention/rules/enforce.js'
import { loadRule, loadTerms, slackOf } from '../../retention/rules/rule.js'
import type { Job, Pace, Turn } from '../job.js'

const ARCHIVE_JOB = 'archive'

/** Purges by the stored rule. In a loop, it looks at each `keep` only as often as a purge may become worth making. */
function purger(pace: Pace): (turn: Turn, archive: Enforcing['archive']) => Promise<string | undefined> {
  /** When to look next, for each `keep`. A table that upkeep finds may bring one that is not here yet. */
  let looks = new Map<number, number>()
  let ruleId: number | undefined
  let nextLook = 0
  return async ({ store, signal, onProgress, byHand }, archive) => {
    const rule = await read(store, loadRule)
    if (!rule) return undefined
    if (rule.id !== ruleId) [ruleId, looks, nextLook] = [rule.id, new Map<number, number>(), 0]
    const now = performance.now()
    if (now < nextLook) return undefined

    const terms = (await read(store, loadTerms)).filter(({ keepSeconds }) => now >= (looks.get(keepSeconds) ?? 0))
    const isDone = await enforce(store, rule, terms, { signal, onProgress, isEager: byHand, archive })
    const longest = pace.every(60_000)
    for (const { keepSeconds } of terms) looks.set(keepSeconds, now + Math.min(500 * slackOf(keepSeconds), longest))
    nextLook = Math.min(now + longest, ...[...looks.values()].filter((at) => at > now))
    // A loop leaves that to what health says of overdue records, since a long dump is no fault.
    return byHand && !isDone
      ? 'A segment is due, but another transaction keeps using the trail, as a dump does'
      : undefined
  }
}

const paced = (pace: Pace): Pick<Job, 'every' | 'patience' | 'longestPause' | 'needsOwner'> => ({
  every: pace.every(2000),
  // Sampling a large trail again is one statement.
  patience: pace.patience(600_000),
  longestPause: pace.every(300_000),
  needsOwner: true,
})

async function isArchiving({ store }: Turn): Promise<boolean> {
  const held = await read(store, ({ s, rows }) =>
    rows(() => `select from ${s}.jobs where name = '${ARCHIVE_JOB}' and holder is not null and until > now()`),
  )
  return held.length > 0
}

/** Purges a trail that has no archive. */
function retentionJob(pace: Pace, hasArchive: boolean): Job {
  const purge = purger(pace)
  return {
    name: 'retention',
    title: "Purging the audit trail's old records",
    ...paced(pace),
    async run(turn) {
      const mayPurge = async (): Promise<boolean> => (await noteArchive(turn.store, undefined)).mayPurge
      if (hasArchive || (await isArchiving(turn))) return
      if (!(await mayPurge()))
        return turn.byHand
          ? 'This trail has an archive, and this round was not given it, so nothing was purged'
          : undefined
      return purge(turn, async (_, before) => ((await mayPurge()) ? before : undefined))
    },
  }
}

/** It has a lease of its own, so that a process with no archive cannot keep it waiting. */
function archiveJob(pace: Pace, archive: Archive): Job {
  const purge = purger(pace)
  return {
    name: ARCHIVE_JOB,
    title: "Archiving and purging the audit trail's old records",
    ...paced(pace),
    async run(turn) {
      const { store, signal, onProgress } = turn
      await noteArchive(store, archive)
      return purge(turn, (scope, before) => archiveDue(store, archive, scope, before, { signal, onProgress }))
    },
  }
}

/** It says so once. Having no lease, it also removes the job's row, so that health does not miss the job. */
function endArchiveJob(pace: Pace): Job {
  let isNoted = false
  return {
    name: ARCHIVE_JOB,
    title: "Ending the audit trail's archive",
    ...paced(pace),
    hasOwnLock: true,
    async run({ store }) {
      if (!isNoted) await noteArchive(store, false)
      isNoted = true
    },
  }
}

export function retentionJobs(pace: Pace, archive: ArchiveOption | undefined): Job[] {
  if (archive === undefined) return [retentionJob(pace, false)]
  return archive === false
    ? [endArchiveJob(pace), retentionJob(pace, false)]
    : [archiveJob(pace, archive), retentionJob(pace, true)]
}
