import type { Snapshot } from '../../read/snapshot.js'
import { quote } from '../../store/names.js'
import type { Findings } from './health.js'

/** For a config with `ddl`. Some hosts have event triggers dropped before a major upgrade, and a restore may skip them. */
export async function eventTriggerFindings({ s, rows }: Snapshot): Promise<Findings> {
  const working = await rows(
    () =>
      `select evtname::text from pg_event_trigger where evtfoid = ${quote(`${s}.follow_ddl`)}::regproc and evtenabled = 'A'`,
  )
  if (working.length === 2) return {}
  const message = 'The config has "ddl", but its event triggers are missing, disabled or altered.'
  return { problems: [{ code: 'ddl-off', message, remedy: 'Run install as a role that may create event triggers.' }] }
}
