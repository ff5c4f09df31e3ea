import { isDeepStrictEqual } from 'node:util'
import type { Store } from '../store/store.js'
import { type Facts, loadFacts, loadUnguarded } from './coverage-facts.js'
import type { Wanted } from '../config/normalize.js'
import type { InstalledPolicy, StoredPolicy } from '../config/schema.js'

export interface Problem {
  code:
    | 'table-missing'
    | 'not-installed'
    | 'trigger-missing'
    | 'trigger-disabled'
    | 'trigger-altered'
    | 'trigger-copied'
    | 'partition-detached'
    | 'policy-differs'
    | 'column-missing'
    | 'column-unknown'
    | 'key-changed'
    | 'secret-stored'
    | 'guard-disabled'
  message: string
  remedy: string
}

export interface TableCoverage {
  table: string
  /** Whether its inserts, updates and deletes are being recorded. */
  captured: boolean
  /** The installed policy. */
  policy: InstalledPolicy | null
  problems: Problem[]
  /** What PostgreSQL lets no trigger see on this table. */
  limits: string[]
}

const INSTALL = 'Run install.'
const LOST = { row: 'Writes to', insert: 'Inserts into', inserts: 'Bulk inserts into', truncate: 'A TRUNCATE of' }
const list = (names: string[]): string => names.map((name) => `"${name}"`).join(', ')

function* triggerProblems({ triggers }: Facts): Generator<Problem> {
  for (const { on, name, kind, state } of triggers) {
    const lost = `${LOST[kind]} ${on} would go unrecorded: trigger ${name}`
    if (state === 'missing') yield { code: 'trigger-missing', message: `${lost} is missing.`, remedy: INSTALL }
    if (state === 'off') yield { code: 'trigger-disabled', message: `${lost} is disabled.`, remedy: INSTALL }
    if (state === 'altered') {
      yield {
        code: 'trigger-altered',
        message: `Trigger ${name} on ${on} does not hold the installed policy.`,
        remedy: INSTALL,
      }
    }
    if (state === 'stray') {
      const message = `${on} has trigger ${name}, which is out of place. If it was detached, its rows left with no record.`
      yield { code: 'partition-detached', message, remedy: 'Run install to remove the trigger.' }
    }
  }
}

function* columnProblems(facts: Facts, policy: StoredPolicy): Generator<Problem> {
  const { columns, distrusted, installedKey, primaryKey, renamedSecrets } = facts
  const remedy = 'Bring the config up to date, then run install.'
  for (const rule of ['exclude', 'mask', 'ignore', 'digest', 'search', 'title'] as const) {
    for (const column of new Set(policy[rule]?.map((entry) => [entry].flat()[0] as string))) {
      const renamed = renamedSecrets.find(({ was }) => was === column)
      if (columns.includes(column) && !renamed) continue
      const fate = renamed ? `was renamed to "${renamed.is}", and is still not stored` : 'no longer exists'
      yield { code: 'column-missing', message: `Column "${column}", listed in ${rule}, ${fate}.`, remedy }
    }
  }
  const unknown = distrusted.filter((column) => ![...policy.exclude, ...policy.mask].includes(column))
  if (unknown.length > 0) {
    yield {
      code: 'column-unknown',
      message: `Masked for being unknown at the last install, or for having moved since: ${list(unknown)}.`,
      remedy: 'List those that hold secrets in exclude or mask, then run install.',
    }
  }
  const hiddenKey = installedKey.filter((column) => distrusted.includes(column))
  if (hiddenKey.length > 0 && !hiddenKey.every((column) => unknown.includes(column))) {
    yield {
      code: 'key-changed',
      message: `Its changes are stored with no key, because its key is redacted: ${list(hiddenKey)}.`,
      remedy: 'Name another key in the config, or leave the table out with false. Then run install.',
    }
  }
  const key = policy.key.length > 0 ? installedKey.filter((column) => columns.includes(column)) : (primaryKey ?? [])
  if (!isDeepStrictEqual(key, installedKey)) {
    yield {
      code: 'key-changed',
      message: `The key was ${list(installedKey) || 'missing'} at the last install, and has changed.`,
      remedy,
    }
  }
}

function* problemsOf(facts: Facts, strict: boolean): Generator<Problem> {
  const { exists, policy, configured, copyOf } = facts
  if (copyOf.length > 0 && !policy) {
    yield {
      code: 'trigger-copied',
      message: `It has a copy of the triggers of ${list(copyOf)}, which record nothing here.`,
      remedy:
        'List it in the config and run install, or drop those triggers. If it is swapped in for that table, they take over.',
    }
  }
  if (facts.unclear) {
    yield { code: 'table-missing', message: `${facts.unclear}.`, remedy: 'Correct the config, then run install.' }
  } else if (!exists) {
    const remedy = policy
      ? 'Set it to false in the config, unless a wildcard matched it, then run install.'
      : 'Correct the config, or create the table.'
    yield { code: 'table-missing', message: 'The table does not exist.', remedy }
  } else if (policy) {
    yield* triggerProblems(facts)
    yield* columnProblems(facts, policy)
    const exposed = strict ? facts.exposed.filter((column) => !facts.distrusted.includes(column)) : []
    if (exposed.length > 0) {
      const remedy = 'List each in exclude, mask or clear, run install, and erase what is stored.'
      yield {
        code: 'secret-stored',
        message: `Stored in clear, though it looks like a secret: ${list(exposed)}.`,
        remedy,
      }
    }
    if (configured !== null && !isDeepStrictEqual(configured, policy)) {
      const message = `The installed policy is ${JSON.stringify(policy)}, and the config has ${JSON.stringify(configured)}.`
      yield { code: 'policy-differs', message, remedy: INSTALL }
    }
  } else if (configured) {
    yield { code: 'not-installed', message: 'The table is in the config, but is not captured.', remedy: INSTALL }
  }
}

function* limitsOf({
  partitioned,
  unlogged,
  foreignParts,
  virtualColumns,
  unindexed,
  lacksTerms,
  policy,
  columns,
  exists,
  triggers,
  installedKey,
}: Facts): Generator<string> {
  if (installedKey.length === 0)
    yield 'It has no key, so its changes are recorded, but a row has no history and cannot be reverted.'
  if (partitioned) yield 'Rows that come or go with ATTACH, DETACH or DROP of a partition are not recorded.'
  if (unlogged) yield 'It is unlogged: a crash empties it with no record.'
  if (foreignParts.length > 0) yield `Writes made on the remote side of ${list(foreignParts)} are not recorded.`
  if (virtualColumns.length > 0) yield `Virtual generated columns are left out: ${list(virtualColumns)}.`
  if (unindexed.length > 0)
    yield `A search by ${list(unindexed)} scans, until "threadline install" has built its index.`
  if (exists && policy?.tenant && !columns.includes(policy.tenant[0]))
    yield `Its tenant column "${policy.tenant[0]}" is gone. Unless it was renamed, its later changes are no tenant's.`
  if (lacksTerms)
    yield 'Reads by title or tenant scan its older changes, until "threadline install" or upkeep has indexed them.'
  if (triggers.some(({ state }) => state === 'origin')) {
    yield 'Until the next install, a session with session_replication_role = replica is not recorded.'
  }
}

const installed = ({ tenant, ...policy }: StoredPolicy): InstalledPolicy => ({
  ...policy,
  ...(tenant && { tenant: tenant[0] }),
})

export async function coverage(store: Store, config: Wanted, strict: boolean): Promise<TableCoverage[]> {
  const tables = (await loadFacts(store, config)).map((facts) => {
    const broken = facts.triggers.some(
      ({ kind, state }) => (kind === 'row' || kind === 'insert') && (state === 'missing' || state === 'off'),
    )
    return {
      table: facts.name,
      captured: facts.exists && facts.policy !== null && !broken,
      policy: facts.policy && installed(facts.policy),
      problems: [...problemsOf(facts, strict)],
      limits: facts.policy ? [...limitsOf(facts)] : [],
    }
  })
  const own = (await loadUnguarded(store)).map(({ name, state }): TableCoverage => {
    const problem: Problem =
      state === 'gone'
        ? { code: 'table-missing', message: "This table of the trail's own does not exist.", remedy: INSTALL }
        : { code: 'guard-disabled', message: 'The trigger that keeps this table append-only is off.', remedy: INSTALL }
    return { table: `${store.names.schema}.${name}`, captured: false, policy: null, problems: [problem], limits: [] }
  })
  return [...tables, ...own]
}
