import type { Sealer } from '../../ledger/seal/seal.js'
import type { Verifier } from '../../ledger/verify/cycle/verifier.js'
import { type Job, paceOf } from '../job.js'
import type { Plan } from '../options.js'
import { baselinesJob } from './baselines.js'
import { indexesJob } from './indexes.js'
import { retentionJobs } from './retention.js'
import { schemaJob } from './schema.js'
import { sealJob } from './seal.js'
import { segmentsJob } from './segments.js'
import { totalsJob } from './totals.js'
import { verifyJob } from './verify.js'

/** The jobs that some options turn on, in the order in which a round by hand runs them. */
export function jobsOf({ upkeep, seal, subject }: Plan, sealer: Sealer, verifier: Verifier): Job[] {
  const pace = paceOf(upkeep?.interval)
  return [
    ...(upkeep ? [schemaJob(pace), segmentsJob(pace), ...retentionJobs(pace, upkeep.archive)] : []),
    ...(upkeep ? [baselinesJob(pace), indexesJob(pace), totalsJob(pace)] : []),
    ...(seal ? [sealJob(sealer, { ...seal, interval: seal.interval ?? upkeep?.interval }, `${subject}.seal`)] : []),
    ...(upkeep && seal ? [verifyJob(pace, verifier, seal, `${subject}.seal`)] : []),
  ]
}
