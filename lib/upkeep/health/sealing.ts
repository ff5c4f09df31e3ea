import { describeStatus, sealStatus } from '../../ledger/seal/status.js'
import type { Snapshot } from '../../read/snapshot.js'
import type { Findings } from './health.js'

export const SEALING_LAGS = 'sealing-lags'
const REMEDY = 'Run "threadline seal", or give the plugin the option `seal`.'

export async function sealingFindings(snapshot: Snapshot): Promise<Findings> {
  const status = await sealStatus(snapshot)
  if (!status) return {}
  const { sealed, signed, waiting, seconds } = status
  const { text, worrying } = describeStatus(status)
  return {
    problems: worrying ? [{ code: SEALING_LAGS, message: text, remedy: REMEDY }] : [],
    figures: { sealing: { sealed, signed, waiting, lagSeconds: seconds } },
  }
}
