import { codeOf } from '../../errors.js'
import { keepTotals } from '../../ledger/totals/keep.js'
import type { Job, Pace } from '../job.js'

export const totalsJob = (pace: Pace): Job => ({
  name: 'totals',
  title: "Keeping the audit trail's totals",
  every: pace.every(15_000),
  // A transaction is counted in one statement, however large it is.
  patience: pace.patience(600_000),
  longestPause: pace.every(300_000),
  needsOwner: true,
  run: ({ store, signal, onProgress, byHand }) =>
    keepTotals(store, signal, onProgress).catch((error: unknown) => {
      if (codeOf(error) !== '55P03') throw error
      // A long erasure is no fault, and reads count what waits.
      return byHand
        ? 'The totals were not brought up to date, because a seal, an erasure or a purge is under way'
        : undefined
    }),
})
