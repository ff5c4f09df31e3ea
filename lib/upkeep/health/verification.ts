import { type Static, Type } from '@sinclair/typebox'
import type { Finding, Progress } from '../../ledger/verify/cycle/progress.js'
import type { Verifier } from '../../ledger/verify/cycle/verifier.js'
import type { Snapshot } from '../../read/snapshot.js'
import { count } from '../../read/text/words.js'
import { Exact } from '../../validate.js'
import { asSentence } from '../trouble.js'
import type { HealthProblem } from './health.js'

export const VerificationFigures = Exact({
  /** When upkeep last verified. */
  at: Type.String(),
  /** How many sealed transactions it has verified at least once. */
  verified: Type.Integer(),
  /** The pass through the older records that is under way, and the last that ended. */
  cycle: Type.Optional(Exact({ startedAt: Type.String(), verified: Type.Integer(), of: Type.Integer() })),
  lastCycle: Type.Optional(Exact({ startedAt: Type.String(), endedAt: Type.String() })),
})
type Figures = Static<typeof VerificationFigures>

const REMEDY = 'Run "threadline verify" to see all that has changed. Upkeep checks it again by itself.'
const AFTER_LOSS = ' After a failover or a restore, see "threadline seal --resume".'

function problemOf({ at, code, message }: Finding, others: number): HealthProblem {
  const more = others > 0 ? ` It has also failed in ${count(others, 'other place')}.` : ''
  return {
    code: 'verification-failed',
    message: `Verifying failed at ${at.slice(0, 19).replace('T', ' ')} UTC (${code}). ${asSentence(message)}${more}`,
    remedy: REMEDY + (code === 'rolled_back' || code === 'checkpoint_mismatch' ? AFTER_LOSS : ''),
  }
}

const figuresOf = ({ at, next, cycle, lastCycle }: Progress): Figures => ({
  at,
  verified: lastCycle ? next : cycle ? Math.max(0, next - cycle.size) + cycle.done : 0,
  ...(cycle && { cycle: { startedAt: cycle.since, verified: cycle.done, of: cycle.size } }),
  ...(lastCycle && { lastCycle: { startedAt: lastCycle.since, endedAt: lastCycle.until } }),
})

export async function verificationFindings(
  snapshot: Snapshot,
  verifier: Verifier,
): Promise<{ problems: HealthProblem[]; figures: { verification?: Figures } }> {
  const { progress, findings } = await verifier.state(snapshot)
  const [first, ...others] = findings.toSorted((a, b) => a.at.localeCompare(b.at))
  return {
    problems: first ? [problemOf(first, others.length)] : [],
    figures: progress ? { verification: figuresOf(progress) } : {},
  }
}
