import { LedgerAltered } from '../../errors.js'
import { keyIn } from '../../ledger/seal/seal.js'
import { VERIFY_JOB } from '../../ledger/verify/cycle/progress.js'
import type { Verifier } from '../../ledger/verify/cycle/verifier.js'
import { count } from '../../read/text/words.js'
import { select } from '../../store/db.js'
import { FORMAT_VERSION } from '../../store/migrations/index.js'
import type { Job, Pace } from '../job.js'
import type { SealingOptions } from '../options.js'

const STEP_RECORDS = 10_000
/** In milliseconds. A loop gives old records a small share of its time, and a round by hand gets through a small trail. */
const IN_LOOP = { newer: 15_000, older: 500 }
const BY_HAND = { newer: 15_000, older: 5000 }

/** `subject` is what the options of sealing are called in an error. */
export function verifyJob(pace: Pace, verifier: Verifier, seal: SealingOptions, subject: string): Job {
  const key = keyIn(seal, `${subject}.key`)
  return {
    name: VERIFY_JOB,
    title: 'Verifying the audit trail',
    every: pace.every(30_000),
    // A transaction is compared in one statement, however large it is.
    patience: pace.patience(600_000),
    longestPause: pace.every(300_000),
    async run({ store, signal, onProgress, log, byHand }) {
      const newer = await select(store.db, `select from ${store.names.s}.migrations where version > ${FORMAT_VERSION}`)
      if (newer.length > 0) return 'The trail is of a newer format, which only a newer version can verify'
      const findings = await verifier.run(store, {
        key,
        budget: byHand ? BY_HAND : IN_LOOP,
        limit: STEP_RECORDS,
        signal,
        onProgress,
        // The log is out of the reach of the trail's owner.
        onFinding: ({ message }) =>
          log.error({ err: new LedgerAltered(message) }, 'Verifying the audit trail found a problem'),
      })
      // Whoever asks for a round may look at nothing but its outcome.
      return byHand && findings.length > 0
        ? `The trail does not verify, in ${count(findings.length, 'place')}. Run "threadline verify"`
        : undefined
    },
  }
}
