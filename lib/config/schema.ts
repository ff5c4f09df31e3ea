import { type Static, Type } from '@sinclair/typebox'
import { ACTOR_TYPES } from '../context/schema.js'
import type { Database } from '../store/db.js'
import { Callback, Exact, Text } from '../validate.js'

export const DEFAULT_SCHEMA = 'threadline'
export const DEFAULT_PATH = 'threadline.config.json'

const Columns = Type.Optional(
  Type.Array(Text(1, 63, 'a column name of 1 to 63 characters, such as "title"'), {
    uniqueItems: true,
    description: 'a list of distinct column names, such as ["title"]',
  }),
)

const Secrets = Type.Optional(
  Type.Array(
    Type.Union([Text(1, 63), Type.Array(Text(0, 1024), { minItems: 1, maxItems: 64 })], {
      description: 'a column name, or a path into a JSON column such as ["settings", "password"]',
    }),
    { uniqueItems: true, description: 'a list of distinct column names and paths, such as ["password"]' },
  ),
)

const Flag = Type.Optional(Type.Boolean({ description: 'true or false' }))

const Duration = Type.Optional(Type.String({ description: 'a duration such as "90d", "6mo" or "2y"' }))

const Retention = Exact({
  /** The age at which upkeep purges a record. Without it, that is never. */
  keep: Duration,
  /** A shorter age for the actions that have no changes. */
  actions: Duration,
  /** The span of each segment. Defaults to about a 24th of `keep`, and at most 30 days. */
  segment: Duration,
})
export type Retention = Static<typeof Retention>

const Policy = Exact({
  /** The columns that identify a row. Defaults to the primary key. */
  key: Columns,
  /** Columns, or paths into JSON columns, that are never stored. */
  exclude: Secrets,
  /** Columns, or paths into JSON columns, that are stored as `[REDACTED]`. */
  mask: Secrets,
  /** Columns that are meant to be stored as they are, though they look like secrets or were redacted. */
  clear: Columns,
  /** Columns whose change alone records nothing. */
  ignore: Columns,
  /** Columns that are stored as `sha256:<hex>`. It is no redaction. */
  digest: Columns,
  /** Columns to index, for the filter `values` and for related rows. */
  search: Columns,
  /** The columns that name a row, in the order in which they are read. */
  title: Columns,
  /** The column that says whose a row is, for the filter `tenant`. */
  tenant: Type.Optional(Text(1, 63, 'the name of one column, such as "org_id"')),
  /** Whether PostgreSQL refuses a write that has no actor. */
  requireActor: Flag,
  /** Whether `threadline install` and upkeep take a baseline when the trail does not know the whole table. */
  baseline: Flag,
  /** The age at which upkeep purges this table's changes. It needs `retention`, and may not be longer than its `keep`. */
  keep: Duration,
})
export type Policy = Static<typeof Policy>

/** A policy as it is installed. Besides the four lists that it always has, it has only the keys that apply. `keep` is in the rule of retention. */
export type InstalledPolicy = Omit<Policy, 'clear' | 'keep'> &
  Required<Pick<Policy, 'key' | 'exclude' | 'mask' | 'ignore'>> & {
    /** The types of the actors that the table holds. */
    actors?: string[]
  }
/** The form in which policies are stored and compared. Whatever names columns is a list. */
export type StoredPolicy = Omit<InstalledPolicy, 'tenant'> & { tenant?: [string] }

export const Entries = Type.Record(
  Type.String({ pattern: '^[^\\0]+$' }),
  Type.Union([Policy, Type.Literal(false)], {
    ofRecords: true,
    description: 'a policy such as {} or { "exclude": ["password"] }, or false',
  }),
  {
    additionalProperties: false,
    description: 'an object of table names and their policies, such as { "tickets": {} }',
  },
)
/** Table names, or the wildcards `*` and `schema.*`, each with its policy. `false` leaves one out. */
export type Entries = Static<typeof Entries>
/** Entries that leave no table out. */
export type Tables = Record<string, Policy>

const ActorTable = Type.Optional(Text(1, 300, 'the name of a table, such as "users"'))
const Actors = Exact(
  Object.fromEntries(ACTOR_TYPES.map((type) => [type, ActorTable])) as Record<
    (typeof ACTOR_TYPES)[number],
    typeof ActorTable
  >,
)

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
  /** For editors. */
  $schema: Type.Optional(Type.String({ description: 'the path of the JSON Schema, for editors' })),
  /** Where the trail lives. Defaults to `threadline`. */
  schema: Type.Optional(
    Type.String({ pattern: '^[^\\0$]{1,63}$', description: 'a schema name without "$", such as "threadline"' }),
  ),
  /** Whether install refuses to store in clear what looks like a secret or was redacted. Otherwise it warns. */
  strict: Flag,
  /** Whether event triggers follow each migration inside its own transaction. Creating them takes a superuser on most servers. */
  ddl: Flag,
  /** For each type of actor, the captured table whose key is the actor's id and whose title is the name. */
  actors: Type.Optional(Actors),
  /** How long upkeep keeps records. Without it, upkeep purges nothing. */
  retention: Type.Optional(Retention),
  /** The tables to capture. */
  tables: Type.Optional(Entries),
})
export type Config = Static<typeof Config>
/** The keys that hold for a whole trail. One that is not given stays as the last install left it. */
export type Switches = Pick<Config, 'strict' | 'ddl' | 'actors'>

export const TrailOptions = Exact({
  db: DatabaseSchema,
  /** A replica to send reads to. */
  readDb: Type.Optional(DatabaseSchema),
  /** A config file, in place of the keys that it may hold. */
  config: Type.Optional(
    Type.Unsafe<string | URL>(
      Type.Union([Type.String({ minLength: 1 }), Type.Object({ protocol: Type.Literal('file:') })], {
        description: `the path or file URL of a config, such as "${DEFAULT_PATH}"`,
      }),
    ),
  ),
  ...Config.properties,
})
export type TrailOptions = Static<typeof TrailOptions>

/** The build writes this to `dist/config.schema.json`. */
export const jsonSchema = (): string =>
  JSON.stringify(
    {
      $schema: 'http://json-schema.org/draft-07/schema#',
      title: DEFAULT_PATH,
      allowComments: true,
      allowTrailingCommas: true,
      ...Config,
    },
    (key, value: unknown) => (key === 'ofRecords' ? undefined : value),
    2,
  )
