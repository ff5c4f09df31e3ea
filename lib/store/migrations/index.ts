import type { Names } from '../names.js'
import { tables } from './001-tables.js'
import { labelSets } from './006-label-sets.js'
import { ledger } from './007-ledger.js'
import { baselines } from './008-baselines.js'

/**
 * Forward only. A released migration is never edited: add one. Versions 2 to 5 changed no table. A release that
 * changes a function raises the version too, so that an older one cannot put its own back.
 */
const MIGRATIONS = new Map([
  [1, tables],
  [6, labelSets],
  [7, ledger],
  [8, baselines],
])
export const FORMAT_VERSION = 8

/** One statement of a migration, and the table, index or sequence that it creates or alters. */
export interface Step {
  version: number
  kind: 'table' | 'index' | 'sequence'
  name: string
  sql: string
}

/** Install runs each step that is new, or whose object was missing, so the same steps create, upgrade and repair a trail. */
export function stepsOf(names: Names): Step[] {
  // The schema's name could hold anything that the patterns look for.
  const marker = '\0'
  return [...MIGRATIONS].flatMap(([version, migration]) =>
    migration({ ...names, s: marker })
      .split(/;\n/)
      .filter((sql) => sql.trim())
      .map((sql) => {
        const [, kind, name = ''] = /^(?:create|alter) (table|index|sequence) (?:\0\.)?(\w+)/m.exec(sql) ?? []
        return { version, kind: kind as Step['kind'], name, sql: sql.trim().replaceAll(marker, () => names.s) }
      }),
  )
}

export const TRAIL_TABLES = stepsOf({ schema: '', s: '', tag: '' }).flatMap((step) =>
  step.kind === 'table' ? step.name : [],
)
