import { isDeepStrictEqual } from 'node:util'
import { InvalidOptions } from '../errors.js'
import type { Entries, Policy, StoredPolicy } from './schema.js'

type Normal = StoredPolicy & Pick<Policy, 'clear'>

/** A config's entries as the SQL functions take them. Null only turns capture off. */
export type Wanted = Record<string, Normal | false | null>

type Secret = string | string[]

function sorted(secrets: Secret[]): Secret[] {
  const columns = secrets.flatMap((secret) => (typeof secret === 'string' || secret.length === 1 ? secret : []))
  const paths = secrets.filter((secret) => typeof secret !== 'string' && secret.length > 1)
  return [...[...new Set(columns)].toSorted(), ...paths.toSorted()]
}

function normalize({
  key = [],
  exclude = [],
  mask = [],
  ignore = [],
  digest = [],
  search = [],
  clear = [],
  title = [],
  tenant,
  requireActor,
  baseline,
}: Policy): Normal {
  return {
    key,
    exclude: sorted(exclude),
    mask: sorted(mask),
    ignore: ignore.toSorted(),
    ...(digest.length > 0 && { digest: digest.toSorted() }),
    ...(search.length > 0 && { search: search.toSorted() }),
    ...(clear.length > 0 && { clear }),
    ...(title.length > 0 && { title }),
    ...(tenant !== undefined && { tenant: [tenant] }),
    ...(requireActor && { requireActor }),
    ...(baseline && { baseline }),
  }
}

function* contradictions({ exclude, mask, digest = [], search = [], clear = [] }: Normal): Generator<string> {
  const redacted = [...exclude, ...mask]
  for (const secret of mask) {
    if (!exclude.some((other) => isDeepStrictEqual(secret, other))) continue
    yield `expected ${typeof secret === 'string' ? 'column' : 'path'} ${JSON.stringify(secret)} in exclude or in mask, got both`
  }
  // A short secret can be found from its hash.
  for (const column of digest) {
    if (redacted.some((secret) => [secret].flat()[0] === column))
      yield `expected column "${column}" to be redacted or in digest, got both`
  }
  for (const column of clear)
    if (redacted.includes(column)) yield `expected column "${column}" to be redacted or in clear, got both`
  for (const column of search) {
    if ([...redacted, ...digest].includes(column))
      yield `expected a column that is stored as it is in search, got "${column}"`
  }
}

export function normalizeTables(tables: Entries): Wanted {
  const entries = Object.entries(tables).map(([name, policy]) => [name, policy && normalize(policy)] as const)
  const faults = entries.flatMap(([name, policy]) =>
    policy ? [...contradictions(policy)].map((fault) => `tables.${name}: ${fault}`) : [],
  )
  if (faults.length > 0) throw new InvalidOptions(faults.join('\n'))
  return Object.fromEntries(entries)
}
