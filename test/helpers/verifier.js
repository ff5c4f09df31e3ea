import { parseKey } from '../../lib/ledger/format/keys.js'
import { TRAIL_PARTS } from '../../lib/trail.js'
import { key } from './ledger.js'

/** Upkeep's verifying in steps of about `limit` records. `run` does one, and `cycle` the rest of a cycle. Both give the findings. */
export function inSteps(trail, limit) {
  const { store, monitor } = trail[TRAIL_PARTS]
  const options = {
    key: parseKey(key),
    budget: { newer: 0, older: 0 },
    limit,
    signal: new AbortController().signal,
    onProgress() {},
    onFinding() {},
  }
  const run = (more) => monitor.verifier.run(store, { ...options, ...more })
  return { run, cycle: () => run({ budget: { newer: Infinity, older: Infinity } }) }
}
