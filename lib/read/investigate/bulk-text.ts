import { countRows, nounOf } from '../text/nouns.js'
import { count, listed, oneLine, shorten } from '../text/words.js'
import type { BulkColumn, BulkPart } from './bulk.js'

const MAX_COLUMNS = 3
const MAX_PARTS = 3
const MAX_VALUE = 40
const VERBS = { insert: 'added', update: 'changed', delete: 'deleted' }

/** Words a value. It can give a time in the reader's zone, or the title that a foreign key stands for. */
export type ValueText = (value: string, column: string, table: string) => string

const asStored: ValueText = (value) => value

function columnText({ column, value }: BulkColumn, table: string, valueText: ValueText): string {
  if (value === undefined) return `${oneLine(column)} changed`
  if (value === null || value === '') return `${oneLine(column)} cleared`
  const text = oneLine(shorten(valueText(value, column, table), MAX_VALUE))
  return text === '' ? `${oneLine(column)} changed` : `${oneLine(column)} set to ${text}`
}

/** Columns that can share a phrase, because each changed on all of the `rows`. Any other stands alone. */
export function alike(columns: BulkColumn[], rows: number | undefined): [BulkColumn, ...BulkColumn[]][] {
  const groups = [
    columns.filter(({ times }) => times === rows),
    ...columns.filter(({ times }) => times !== rows).map((one) => [one]),
  ]
  return groups.filter((group): group is [BulkColumn] => group.length > 0)
}

function updatesText({ table, changes, rows, exact, columns }: BulkPart, valueText: ValueText): string {
  const times = (n: number, isAll: boolean): string => `${isAll ? '' : 'at least '}${count(n, 'change')}`
  if (columns.length === 0)
    return rows !== undefined && exact
      ? `${countRows(rows, table)} changed`
      : `${times(changes, exact)} to ${nounOf(table).many}`
  const shown = columns.slice(0, MAX_COLUMNS)
  const phrases = alike(shown, rows).map((same) => {
    const n = same[0].times
    const what = same.every(({ value }) => value === undefined)
      ? `${listed(same.map(({ column }) => oneLine(column)))} changed`
      : listed(same.map((column) => columnText(column, table, valueText)))
    return rows === undefined
      ? `${what} in ${times(n, exact)} to ${nounOf(table).many}`
      : `${what} on ${countRows(n, table, exact)}`
  })
  const more = columns.length - shown.length
  if (more > 0) phrases.push(`and ${exact ? '' : 'at least '}${count(more, 'more column')} changed`)
  return phrases.join(', ')
}

/** Such as "rental_rate set to 0.49 on 1,000 films" or "90 payments deleted". */
export function partText(part: BulkPart, valueText = asStored): string {
  const { table, op, changes, exact } = part
  if (op === 'update') return updatesText(part, valueText)
  // A truncate may have emptied only one partition, so this does not say "all".
  return op === 'truncate'
    ? `${nounOf(table).many} removed by a truncate`
    : `${countRows(changes, table, exact)} ${VERBS[op]}`
}

/** A transaction's parts in one line. `exact` says whether they are all that it has. */
export function bulkText(parts: BulkPart[], exact: boolean, valueText = asStored): string {
  if (parts.length === 0) return exact ? 'No changes' : 'Too large to count what matches'
  const phrases = parts.slice(0, MAX_PARTS).map((part) => partText(part, valueText))
  const rest = parts.slice(MAX_PARTS).reduce((total, { changes }) => total + changes, 0)
  if (rest > 0) phrases.push(`and ${exact ? '' : 'at least '}${count(rest, 'other change')}`)
  return phrases.join('; ')
}
