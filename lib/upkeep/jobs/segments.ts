import { read } from '../../read/snapshot.js'
import { loadRule } from '../../retention/rules/rule.js'
import { keepSegments, type Obstacle } from '../../retention/segments/rotate.js'
import { fewNames } from '../../store/names.js'
import type { Job, Pace } from '../job.js'

/** How often a segment's age is looked at within its span. */
const LOOKS_PER_SPAN = 20
/** A dump can take hours, and until it ends a segment only grows. */
const LONGEST_BUSY_MS = 6 * 3_600_000

export function segmentsJob(pace: Pace): Job {
  let last: { ruleId: number; at: number; obstacle: Obstacle | undefined } | undefined
  let busySince: number | undefined
  return {
    name: 'segments',
    title: "Keeping the audit trail's segments",
    every: pace.every(1000),
    // The first run reads a large trail's tables through, each in one statement.
    patience: pace.patience(3_600_000),
    longestPause: pace.every(300_000),
    needsOwner: true,
    async run({ store, onProgress, byHand }) {
      const rule = await read(store, loadRule)
      if (!rule) return
      const spanMs = 1000 * rule.segment.seconds
      const pause = Math.min(spanMs / LOOKS_PER_SPAN, pace.every(60_000))
      if (last?.ruleId !== rule.id || performance.now() - last.at >= pause) {
        const obstacle = await keepSegments(store, spanMs, onProgress)
        last = { ruleId: rule.id, at: performance.now(), obstacle }
        busySince = obstacle?.kind === 'busy' ? (busySince ?? last.at) : undefined
      }
      if (last.obstacle?.kind === 'dependants')
        return `The trail cannot be put in segments, because of ${fewNames(last.obstacle.names)}. Drop what depends on its tables, and make it again once this problem is gone. Until then a purge deletes rows`
      if (busySince !== undefined && (byHand || performance.now() - busySince >= Math.min(spanMs, LONGEST_BUSY_MS)))
        return 'No new segment could begin, because another transaction keeps using the trail, as a dump does'
    },
  }
}
