import { keepKnown } from '../../rewind/keep-known.js'
import type { Job, Pace } from '../job.js'

export const baselinesJob = (pace: Pace): Job => ({
  name: 'baselines',
  title: "Keeping the audit trail's baselines",
  every: pace.every(2000),
  patience: pace.patience(120_000),
  longestPause: pace.every(300_000),
  needsOwner: true,
  async run({ store, signal, onProgress, byHand, daily }) {
    const keep = async (scanForPurges: boolean): Promise<boolean> =>
      (await keepKnown(store, { signal, onProgress, scanForPurges })).length > 0
    // Apart, so that a baseline for another reason does not use up the day's scan for purges.
    try {
      if (!byHand) await keep(false)
    } finally {
      await daily(() => keep(true))
    }
  },
})
