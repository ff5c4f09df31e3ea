import type { Snapshot } from '../../read/snapshot.js'

const METHODS = ['seqscan', 'hashagg', 'nestloop', 'hashjoin', 'mergejoin'] as const

/** What the planner may use. The trail's statistics may be those of a time when it was empty, so it cannot be left to choose. */
const PLANS = {
  /** As `readLedger` begins. */
  reads: ['nestloop', 'hashjoin', 'mergejoin'],
  /** For a few rows, each of which is looked up in a large table. */
  lookUps: ['nestloop'],
  /** For comparing the rows of an extent with each other. */
  ranges: ['hashagg', 'hashjoin', 'mergejoin'],
  /** The same for whole tables. */
  tables: ['seqscan', 'hashagg', 'hashjoin', 'mergejoin'],
} satisfies Record<string, (typeof METHODS)[number][]>

export async function planFor({ rows }: Snapshot, plan: keyof typeof PLANS): Promise<void> {
  const allowed: string[] = PLANS[plan]
  const settings = METHODS.map((name) => `set_config('enable_${name}', '${allowed.includes(name)}', true)`)
  await rows(() => `select ${settings.join()}`)
}
