import { stepsOf } from '../../../store/migrations/index.js'
import type { Names } from '../../../store/names.js'
import { listIn, plain, plainExpression } from './sql-text.js'

/** One of the trail's tables, as the migrations up to some version leave it. */
export interface ExpectedTable {
  /** Each as `columnText` gives it. */
  columns: string[]
  /** Each index by its name, with those of keys. `shape` is as `indexText` gives it. */
  indexes: Map<string, { shape: string; key?: string }>
  /** How it is partitioned, or ''. */
  partitioning: string
  isSegment?: boolean
}

export interface Column {
  name: string
  type: string
  collation: string | null | undefined
  notNull: boolean
}

export const columnText = ({ name, type, collation, notNull }: Column): string =>
  `${name} ${plain(type)}${collation ? ` collate ${collation}` : ''}${notNull ? ' not null' : ''}`

/** What decides an index's entries, from a CREATE INDEX statement. */
export function indexText(sql: string): string {
  const [, unique = '', method = 'btree', list = ''] =
    /^create (unique )?index .*? on (?:only )?(?:"[^"]*"|[^\s"])+ (?:using (\w+) )?(\(.*)$/is.exec(sql) ?? []
  const { items, rest } = listIn(list)
  return plainExpression(`${unique}${method}:${items.join()};${rest.replace(/\bwith \([^)]*\)/i, '')}`)
}

const STEPS = stepsOf({ s: 's' } as Names).map((step) => ({
  ...step,
  sql: step.sql.replace(/--.*/g, '').replace(/\s+/g, ' ').trim(),
}))

const COLUMN = /^(\w+) (.*?)(?: (?:collate|not null|primary key|unique|default|generated|check)\b.*)?$/s

function addKey(table: ExpectedTable, name: string, kind: string, columns: string[]): void {
  const isPrimary = kind === 'primary key'
  table.indexes.set(isPrimary ? `${name}_pkey` : `${name}_${columns.join('_')}_key`, {
    shape: indexText(`create unique index i on t (${columns.join()})`),
    key: `${kind} (${columns.join(', ')})`,
  })
  if (!isPrimary) return
  table.columns = table.columns.map((column) =>
    columns.includes(column.split(' ')[0] as string) ? column.replace(/( not null)?$/, ' not null') : column,
  )
}

/** Adds a column or a key. Other constraints and defaults bear only on what is written. */
function addItem(table: ExpectedTable, name: string, item: string): void {
  const [key] = /^(?:primary key|unique)\b/.exec(item) ?? []
  if (key) return addKey(table, name, key, listIn(item).items)
  if (/^check\b/.test(item)) return
  const [, column = '', type = ''] = COLUMN.exec(item) ?? []
  const options = item.replace(/ check \(.*/s, '')
  const collation = / collate "?(\w+)/.exec(options)?.[1]
  table.columns.push(columnText({ name: column, type, collation, notNull: / not null| as identity/.test(options) }))
  const [own] = /(?<= )(?:primary key|unique)\b/.exec(options) ?? []
  if (own) addKey(table, name, own, [column])
}

/** The latest version that created a table or a sequence of one of these names. */
export const versionThatMade = (names: Set<string>): number =>
  Math.max(
    ...STEPS.map(({ version, name, sql }) => (names.has(name) && /^create (table|sequence)/.test(sql) ? version : 0)),
  )

/** Reads the migrations. A kind of statement that is new to them must be taught here, or no trail will verify. */
export function expectedTables(version: number): Map<string, ExpectedTable> {
  const tables = new Map<string, ExpectedTable>()
  for (const { sql } of STEPS.filter((one) => one.version <= version)) {
    const [, verb, name = '', rest = ''] = /^(\w+ table|drop index)(?: if exists)? s\.(\w+) ?(.*)/.exec(sql) ?? []
    const [, index, indexed = ''] = /^create (?:unique )?index (?:if not exists )?(\w+) on s\.(\w+)/.exec(sql) ?? []
    if (index) tables.get(indexed)?.indexes.set(index, { shape: indexText(sql) })
    else if (verb === 'create table') {
      const { items, rest: options } = listIn(rest)
      const partitioning = plain(/partition by (\w+ ?\([^)]*\))/.exec(options)?.[1] ?? '')
      const table: ExpectedTable = { columns: [], indexes: new Map(), partitioning }
      tables.set(name, table)
      for (const item of items) addItem(table, name, item)
    } else if (verb === 'alter table') {
      for (const action of listIn(`(${rest})`).items) {
        const [, item] = /^add (?:column )?(?:if not exists )?(.*)/.exec(action) ?? []
        if (item) addItem(tables.get(name) as ExpectedTable, name, item)
      }
    } else if (verb === 'drop table') tables.delete(name)
    else if (verb === 'drop index') for (const table of tables.values()) table.indexes.delete(name)
  }
  return tables
}
