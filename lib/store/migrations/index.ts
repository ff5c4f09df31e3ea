import type { Names } from '../names.js'
import { SCHEMA_MARKER, withSchema } from '../sql-files.js'
import { FILES } from './embedded.js'

/**
 * Migrations go forward only, and each file's name starts with its version. A released one is never edited: add one. A
 * release that changes only functions raises the version too, so that an older one cannot put its own back.
 */
export const FORMAT_VERSION = 9

/** One statement of a migration, and the table, index or sequence that it creates or alters. */
export interface Step {
  version: number
  kind: 'table' | 'index' | 'sequence'
  name: string
  sql: string
}

const SUBJECT = new RegExp(`^(?:create|alter) (table|index|sequence) (?:${SCHEMA_MARKER}\\.)?(\\w+)`, 'm')

const STEPS = Object.entries(FILES).flatMap(([file, migration]) =>
  migration
    .split(';\n')
    .filter((sql) => sql.trim())
    .map((sql): Step => {
      const [, kind, name = ''] = SUBJECT.exec(sql) ?? []
      return { version: Number.parseInt(file, 10), kind: kind as Step['kind'], name, sql: sql.trim() }
    }),
)

/** Install runs each step that is new, or whose object was missing, so the same steps create, upgrade and repair a trail. */
export function stepsOf(names: Names): Step[] {
  return STEPS.map((step) => ({ ...step, sql: withSchema(step.sql, names) }))
}

export const TRAIL_TABLES = STEPS.flatMap((step) => (step.kind === 'table' ? step.name : []))
