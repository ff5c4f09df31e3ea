// A revert's plan for a person to read. Rows that get the same write, or have the same conflict, share a line.
import { count, excerpt, shorten } from '../read/text/words.js'
import type { ReportedConflict } from '../rewind/revert/conflicts.js'
import { groupBy } from '../rewind/revert/recordset.js'
import type { RevertReport, ValueChange } from '../rewind/revert/revert.js'
import type { Change } from '../store/types.js'
import { keyText } from './terminal.js'

/** How much is printed. `--json` lists every step and conflict. */
const MAX_GROUPS = 20
const MAX_VARIANTS = 5
const MAX_COLUMNS = 6
const MAX_KEYS = 3
const MAX_VALUE = 60
const MAX_MESSAGE = 300

type Step = RevertReport['result']['steps'][number] & { values: ValueChange[] }

const largestFirst = <Item>(items: Item[], keyOf: (item: Item) => unknown): [Item, ...Item[]][] =>
  ([...groupBy(items, (item) => JSON.stringify(keyOf(item))).values()] as [Item, ...Item[]][]).sort(
    (a, b) => b.length - a.length,
  )

function fewOf<Item>(items: Item[], most: number, textOf: (item: Item) => string): string {
  const shown = items.slice(0, most).map(textOf).join(', ')
  return items.length > most ? `${shown} and ${(items.length - most).toLocaleString('en')} more` : shown
}

/** One row has its key before the colon. Several are counted after the text. */
function lineOf(head: string, text: string, rows: { key: Change['key'] }[]): string {
  const keyOf = ({ key }: (typeof rows)[number]): string => shorten(keyText(key), 120)
  const keyed = rows.filter(({ key }) => key)
  if (rows.length === 1) return [[head, ...keyed.map(keyOf)].join(' '), text].filter(Boolean).join(': ')
  const keys = keyed.length > 0 ? ` (${fewOf(keyed, MAX_KEYS, keyOf)})` : ''
  return `${head}: ${text && `${text} on `}${count(rows.length, 'row')}${keys}`
}

function valuesText({ op, values }: Step): string {
  const side = (json?: string, other?: string): string =>
    json === undefined ? '(hidden)' : excerpt(json, other, MAX_VALUE)
  return fewOf(values, MAX_COLUMNS, ({ column, from, to }) =>
    op === 'insert' ? `${column} cast to ${side(to)}` : `${column} ${side(from, to)} → ${side(to, from)}`,
  )
}

/** The steps that set the same columns of one table. */
function stepLines(steps: [Step, ...Step[]]): string[] {
  const [{ op, table, values }] = steps
  const variants = largestFirst(steps, (step) => step.values)
  const lines = variants.slice(0, MAX_VARIANTS).map((like) => lineOf(`${op} ${table}`, valuesText(like[0]), like))
  const rest = variants.slice(MAX_VARIANTS).flat()
  const columns = fewOf(values, MAX_COLUMNS, ({ column }) => column)
  return rest.length > 0 ? [...lines, lineOf(`${op} ${table}`, `other values of ${columns}`, rest)] : lines
}

function bounded<Group extends unknown[]>(
  groups: Group[],
  noun: string,
  linesOf: (group: Group) => string[],
): string[] {
  const lines = groups.slice(0, MAX_GROUPS).flatMap(linesOf)
  const rest = groups.slice(MAX_GROUPS).flat().length
  return rest > 0 ? [...lines, `and ${count(rest, `more ${noun}`)}, which --json lists`] : lines
}

function conflictLines(conflicts: ReportedConflict[]): string[] {
  const groups = largestFirst(conflicts, ({ code, table, message }) => [code, table, message])
  return [
    ...bounded(groups, 'conflict', (like) => {
      const [{ code, table, message }] = like
      return [lineOf(`conflict (${code}) ${table}`.trim(), shorten(message, MAX_MESSAGE), like)]
    }),
    ...new Set(conflicts.map(({ code, remedy }) => `remedy (${code}): ${remedy}`)),
  ]
}

function verdict({ applied, steps, conflicts }: RevertReport['result'], skipping: boolean): string {
  const [rows, found] = [count(steps.length, 'row'), count(conflicts.length, 'conflict')]
  if (conflicts.length > 0 && (!skipping || steps.length === 0)) {
    const mayHelp = steps.length > 0 && conflicts.every(({ code }) => code !== 'purged')
    return `${found}. Nothing was written.${mayHelp ? ' Add --skip-conflicts to undo only the rows that have none.' : ''}`
  }
  if (steps.length === 0) return 'Nothing to undo: no change matches, or the rows are already as they were.'
  const skipped = (verb: string): string => (conflicts.length > 0 ? `, and ${verb} ${found}` : '')
  return applied
    ? `Put back ${rows}${skipped('skipped')}.`
    : `This would put back ${rows}${skipped('skip')}. Add --yes, --as and --reason to do it.`
}

export function revertText({ result, values }: RevertReport, skipping: boolean): string[] {
  const steps = result.steps.map((step, i): Step => ({ ...step, values: values(i) }))
  const groups = largestFirst(steps, ({ op, table, columns }) => [op, table, op === 'update' && columns.toSorted()])
  return [...bounded(groups, 'step', stepLines), ...conflictLines(result.conflicts), verdict(result, skipping)]
}
