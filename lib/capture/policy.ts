import { type Static, Type } from '@sinclair/typebox'
import { InvalidOptions } from '../errors.js'
import type { Database } from '../store/db.js'
import { Callback, Exact, Text, validator } from '../validate.js'

const Columns = Type.Optional(
  Type.Array(Text(1, 63), { uniqueItems: true, description: 'a list of distinct column names' }),
)

const Policy = Exact({
  /** The columns that identify a row. Defaults to the primary key. */
  key: Columns,
  /** Columns that are never stored. */
  exclude: Columns,
  /** Columns that are stored as `[REDACTED]`. */
  mask: Columns,
  /** Columns whose change alone records nothing. */
  ignore: Columns,
})
export type Policy = Static<typeof Policy>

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

/** The form in which policies are stored and compared. */
export function normalizeTables(tables: Tables): Record<string, Required<Policy>> {
  const normalize = (name: string, { key = [], exclude = [], mask = [], ignore = [] }: Policy): Required<Policy> => {
    const both = mask.find((column) => exclude.includes(column))
    if (both) throw new InvalidOptions(`tables.${name}: expected column "${both}" in exclude or in mask, got both`)
    return { key, exclude: exclude.toSorted(), mask: mask.toSorted(), ignore: ignore.toSorted() }
  }
  return Object.fromEntries(
    Object.entries(checkTables(tables, 'tables')).map(([name, policy]) => [name, normalize(name, policy)]),
  )
}
