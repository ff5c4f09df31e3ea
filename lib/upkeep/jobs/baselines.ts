import { keepKnown, tablesDue } from '../../rewind/keep-known.js'
import type { Job, Pace } from '../job.js'

export function baselinesJob(pace: Pace): Job {
  let hasScanFailed = false
  return {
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
        await daily(async () => {
          hasScanFailed = true
          const found = await keep(true)
          hasScanFailed = false
          return found
        })
      }
      // The next scan is a day away, and health must not look well until then.
      const [missed] = hasScanFailed ? await tablesDue(store, true) : []
      hasScanFailed = missed !== undefined
      return missed && `The baseline of ${missed.name} after a purge has failed. "threadline install" tries it again`
    },
  }
}
