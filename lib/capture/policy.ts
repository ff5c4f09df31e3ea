import { isDeepStrictEqual } from 'node:util'
import { type Static, Type } from '@sinclair/typebox'
import { InvalidOptions } from '../errors.js'
import type { Database } from '../store/db.js'
import { Callback, Exact, Text, validator } from '../validate.js'

const Columns = Type.Optional(
  Type.Array(Text(1, 63), { uniqueItems: true, description: 'a list of distinct column names' }),
)

const Secrets = Type.Optional(
  Type.Array(
    Type.Union([Text(1, 63), Type.Array(Text(0, 1024), { minItems: 1, maxItems: 64 })], {
      description: 'a column name, or a path into a JSON column such as ["settings", "password"]',
    }),
    { uniqueItems: true, description: 'a list of distinct column names and paths' },
  ),
)

const Policy = Exact({
  /** The columns that identify a row. Defaults to the primary key. */
  key: Columns,
  /** Columns, or paths into JSON columns, that are never stored. */
  exclude: Secrets,
  /** Columns, or paths into JSON columns, that are stored as `[REDACTED]`. */
  mask: Secrets,
  /** Columns whose change alone records nothing. */
  ignore: Columns,
  /** Columns that are stored as `sha256:<hex>`. It is no redaction. */
  digest: Columns,
  /** Columns to index, for the filter `values` and for related rows. */
  search: Columns,
  /** Whether PostgreSQL refuses a write that has no actor. */
  requireActor: Type.Optional(Type.Boolean()),
})
export type Policy = Static<typeof Policy>

/** The form in which policies are stored and compared. It has `digest`, `search` and `requireActor` only where they apply. */
export type StoredPolicy = Policy & Required<Pick<Policy, 'key' | 'exclude' | 'mask' | 'ignore'>>

export const Tables = Type.Record(Type.String({ pattern: '^[^\\0]+$' }), Policy, {
  additionalProperties: false,
  description: 'an object of table names and their policies, such as { tickets: {} }',
})
export type Tables = Static<typeof Tables>
const checkTables = validator(Tables, InvalidOptions)

const DatabaseSchema = Type.Unsafe<Database>(
  Type.Union(
    [
      Type.Object({ query: Callback(), connect: Callback(), totalCount: Type.Number() }),
      Type.Object({ query: Callback(), transaction: Callback(), exec: Callback() }),
    ],
    { description: 'a pg.Pool or a PGlite instance' },
  ),
)

/** What a config file holds. */
export const Config = Exact({
  /** Where the trail lives. Defaults to `threadline`. */
  schema: Type.Optional(Type.String({ pattern: '^[^\\0$]{1,63}$', description: 'a schema name without "$"' })),
  /** The tables to capture. */
  tables: Type.Optional(Tables),
})
export type Config = Static<typeof Config>

export const TrailOptions = Exact({
  db: DatabaseSchema,
  /** A replica to send reads to. */
  readDb: Type.Optional(DatabaseSchema),
  ...Config.properties,
})
export type TrailOptions = Static<typeof TrailOptions>

export const DEFAULT_SCHEMA = 'threadline'

type Secret = string | string[]

function sorted(secrets: Secret[]): Secret[] {
  const columns = secrets.flatMap((secret) => (typeof secret === 'string' || secret.length === 1 ? secret : []))
  const paths = secrets.filter((secret) => typeof secret !== 'string' && secret.length > 1)
  return [...[...new Set(columns)].toSorted(), ...paths.toSorted()]
}

function normalize(
  name: string,
  { key = [], ignore = [], digest = [], search = [], requireActor, ...given }: Policy,
): StoredPolicy {
  const [exclude, mask] = [sorted(given.exclude ?? []), sorted(given.mask ?? [])]
  const both = mask.find((secret) => exclude.some((other) => isDeepStrictEqual(secret, other)))
  if (both) {
    const what = `${typeof both === 'string' ? 'column' : 'path'} ${JSON.stringify(both)}`
    throw new InvalidOptions(`tables.${name}: expected ${what} in exclude or in mask, got both`)
  }
  // A short secret can be found from its hash.
  const hashed = [...exclude, ...mask]
    .map((secret) => [secret].flat()[0] as string)
    .find((column) => digest.includes(column))
  if (hashed)
    throw new InvalidOptions(`tables.${name}: expected column "${hashed}" to be redacted or in digest, got both`)
  const blind = search.find((column) => [...exclude, ...mask, ...digest].includes(column))
  if (blind)
    throw new InvalidOptions(`tables.${name}: expected a column that is stored as it is in search, got "${blind}"`)
  return {
    key,
    exclude,
    mask,
    ignore: ignore.toSorted(),
    ...(digest.length > 0 && { digest: digest.toSorted() }),
    ...(search.length > 0 && { search: search.toSorted() }),
    ...(requireActor && { requireActor }),
  }
}

export function normalizeTables(tables: Tables): Record<string, StoredPolicy> {
  return Object.fromEntries(
    Object.entries(checkTables(tables, 'tables')).map(([name, policy]) => [name, normalize(name, policy)]),
  )
}
