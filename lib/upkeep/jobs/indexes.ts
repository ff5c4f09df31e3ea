import { syncIndexes } from '../../capture/indexes.js'
import type { Job, Pace } from '../job.js'

export const indexesJob = (pace: Pace): Job => ({
  name: 'indexes',
  title: "Building the audit trail's search indexes",
  every: pace.every(30_000),
  // A build is one statement, which cannot say how it is getting on.
  patience: pace.patience(3_600_000),
  longestPause: pace.every(600_000),
  needsOwner: true,
  run: ({ store, signal, onProgress }) => syncIndexes(store, { signal, onProgress }),
})
