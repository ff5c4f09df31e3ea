import type { Snapshot } from '../../read/snapshot.js'
import { IS_OVERDUE } from '../leases.js'
import type { Trouble } from '../trouble.js'
import type { Findings, HealthProblem } from './health.js'

interface Stored {
  name: string
  trouble: Trouble['kind'] | null
  detail: string
  inLoop: boolean
  isOverdue: boolean
  /** When a process was last heard of. */
  until: string
}

type State = { kind: Trouble['kind'] | 'stopped'; detail: string }

const WORDS: Record<State['kind'], [what: string, remedy: string]> = {
  failed: ['failed', 'Mend the cause. A loop tries again by itself, and "threadline upkeep" shows the error.'],
  hung: ['hung', 'Look in pg_stat_activity for what it waits for. A loop tries again by itself.'],
  unfinished: ['has left work undone', 'Mend the cause. A loop tries again by itself.'],
  'not-permitted': [
    'is not permitted to its database role',
    'Run "threadline upkeep --follow" as a role that has the right. See "Roles" in docs/upkeep.md.',
  ],
  stopped: [
    'has stopped',
    'Start a server with `upkeep: true`, or "threadline upkeep --follow". To do without a loop, run "threadline upkeep" once.',
  ],
}

/** Such a job has a row only while it is in trouble, and the sealing lag tells whether it has stopped. */
const WITHOUT_LEASE = ['seal']

async function loadJobs({ s, rows }: Snapshot): Promise<Stored[]> {
  const found = await rows<{ json: string }>(
    () => `select json_build_object('name', name, 'trouble', trouble, 'detail', detail, 'isOverdue', ${IS_OVERDUE},
      'inLoop', due is not null and not ${IS_OVERDUE}, 'until', to_char(until at time zone 'UTC', 'YYYY-MM-DD HH24:MI:SS')
    )::text as json from ${s}.jobs`,
  )
  return found
    .map(({ json }) => JSON.parse(json) as Stored)
    .filter(({ name, isOverdue }) => !(isOverdue && WITHOUT_LEASE.includes(name)))
}

function stateOf(stored: Stored | undefined, own: Trouble | undefined): State | undefined {
  if (stored?.isOverdue) return { kind: 'stopped', detail: `No process has run it since ${stored.until} UTC.` }
  if (stored?.trouble) return { kind: stored.trouble, detail: stored.detail }
  // It does not matter that this process cannot do a job that another does.
  return stored?.inLoop ? undefined : own
}

/** `own` has the troubles of this process, which it may not have been able to store. */
export async function jobFindings(snapshot: Snapshot, own: Map<string, Trouble>): Promise<Findings> {
  const stored = new Map((await loadJobs(snapshot)).map((job) => [job.name, job]))
  const problems: HealthProblem[] = []
  const jobs = [...new Set([...stored.keys(), ...own.keys()])].sort().map((name) => {
    const state = stateOf(stored.get(name), own.get(name))
    if (state) {
      const [what, remedy] = WORDS[state.kind]
      problems.push({ code: `job-${state.kind}`, message: `The job "${name}" ${what}. ${state.detail}`, remedy })
    }
    const inLoop = !WITHOUT_LEASE.includes(name) && stored.get(name)?.inLoop === true
    return { name, state: state?.kind ?? ('ok' as const), inLoop }
  })
  return { problems, figures: { jobs } }
}
