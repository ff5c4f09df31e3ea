import { ERASED, REDACTED, readableJson } from '../store/names.js'
import type { Param } from '../store/store.js'
import { keyPart } from './keys.js'
import type { Snapshot } from './snapshot.js'
import type { CapturedTable } from './tables.js'

/** Columns, each with the texts that its wanted value may have been stored as. Null stands for SQL's. With `folded`, they are compared in lower case. */
export type WantedValues = [column: string, texts: string[] | null, folded?: boolean][]

/** The types of a table's columns as they are now. Empty if it is gone. */
export async function columnTypes({ s, rows }: Snapshot, table: CapturedTable): Promise<Map<string, string>> {
  const found = await rows<{ name: string; type: string }>(
    (param) => `select attname::text as name, format_type(atttypid, atttypmod) as type from pg_attribute
      where attrelid = ${s}.table_named(${param(table.name)}) and attnum > 0 and not attisdropped order by attnum`,
  )
  return new Map(found.map(({ name, type }) => [name, type]))
}

/** A `numeric` with no scale of its own keeps the zeros that it was given. */
function scalesOf(text: string): string[] {
  const [, whole, fraction = ''] = /^(-?\d+)(?:\.(\d*?)0*)?$/.exec(text) ?? []
  return whole ? [0, 1, 2, 3, 4].map((zeros) => `${whole}.${fraction}${'0'.repeat(zeros)}`.replace(/\.$/, '')) : []
}

const isHidden = (text: string): boolean => text === REDACTED || text.startsWith(ERASED)

/** As the index does it, which leaves other letters than ASCII's alone. */
const fold = (text: string): string => text.replace(/[A-Z]/g, (letter) => letter.toLowerCase())

/** Values compare as keys do: as given, and as the column's type writes them. A mask or an erasure matches nothing. */
export async function wantedValues(
  snapshot: Snapshot,
  table: CapturedTable,
  values: object,
  anyCase = false,
): Promise<WantedValues> {
  const types = await columnTypes(snapshot, table)
  const wanted: WantedValues = []
  for (const [column, value] of Object.entries(values)) {
    const type = types.get(column) ?? 'text'
    const given = value === null ? null : keyPart(value, `values.${column}`, type)
    if (given === null || isHidden(given)) wanted.push([column, given === null ? null : []])
    else if (/\bcitext$/.test(type) || (anyCase && /^(text|character varying)/.test(type) && /\p{L}/u.test(given))) {
      wanted.push([
        column,
        [...new Set([given, given.toLowerCase(), given.toUpperCase()].map(fold))].filter(
          (text) => !isHidden(text.toUpperCase()),
        ),
        true,
      ])
    } else {
      const [typed] = await snapshot.rows<{ text: string }>(
        (param) => `select ${snapshot.s}.key_part(${param(given)}, ${param(type)}) as text`,
      )
      wanted.push([
        column,
        [...new Set([given, typed?.text ?? given, ...(type === 'numeric' ? scalesOf(typed?.text ?? '') : [])])],
      ])
    }
  }
  return wanted
}

/** SQL for whether the row of the change `c` held all the values, before it or after it. */
export function heldValues(wanted: WantedValues, param: Param): string {
  const textOf = (sql: string, folded = false): string => (folded ? `lower((${sql}) collate "C")` : sql)
  // Looking for the text is several times quicker than parsing. JSON writes these characters as they are.
  const hints = wanted.flatMap(([, texts, folded]) => {
    if (!texts?.every((text) => /^[\w @.:+-]+$/.test(text))) return []
    const found = (json: string): string[] =>
      texts.map((text) => `strpos(${textOf(`${json}::text`, folded)}, ${param(text)}) > 0`)
    return `(${[...found('c.after'), ...found('c.before')].join(' or ') || 'false'}) and `
  })
  const side = (member: (name: string) => string): string =>
    wanted
      .map(([column, texts, folded]) => {
        const value = member(`${param(column)}::text`)
        if (texts === null) return `json_typeof(${value}) = 'null'`
        return `${textOf(`${value} #>> '{}'`, folded)} = any(array[${texts.map(param).join()}]::text[])`
      })
      .join(' and ')
  return `${hints.join('')}(select ${side((name) => `new -> ${name}`)} or ${side((name) => `coalesce(old -> ${name}, new -> ${name})`)}
    from (select ${readableJson('c.before')} as old, ${readableJson('c.after')} as new offset 0) sides)`
}
