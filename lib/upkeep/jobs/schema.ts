import { type Backoffs, followSchema } from '../../capture/follow.js'
import { fewNames } from '../../store/names.js'
import type { Job, Pace } from '../job.js'

export function schemaJob(pace: Pace): Job {
  const backoffs: Backoffs = new Map()
  return {
    name: 'schema',
    title: "Following the database's schema",
    every: pace.every(1000),
    // One table that cannot be followed must not keep the others waiting.
    longestPause: pace.every(3000),
    patience: pace.patience(60_000),
    needsOwner: true,
    async run({ store, signal, onProgress }) {
      const busy = await followSchema(store, { signal, onProgress, backoffs })
      return busy.length > 0 ? `Another transaction has a lock on ${fewNames(busy)}, or is installing` : undefined
    },
  }
}
