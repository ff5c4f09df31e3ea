// A revert's plan for a person to read. Rows that get the same write, or have the same conflict, share a line.
import { countRows } from '../read/text/nouns.js'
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

type Rows = Pick<Change, 'table' | 'key'>[]
type TitleOf = (table: string, key: Record<string, string>) => Promise<string | undefined>

const largestFirst = <Item>(items: Item[], keyOf: (item: Item) => unknown): [Item, ...Item[]][] =>
  ([...groupBy(items, (item) => JSON.stringify(keyOf(item))).values()] as [Item, ...Item[]][]).sort(
    (a, b) => b.length - a.length,
  )

const andMore = (shown: string[], total: number): string =>
  shown.join(', ') + (total > shown.length ? ` and ${(total - shown.length).toLocaleString('en')} more` : '')

const fewOf = <Item>(items: Item[], most: number, textOf: (item: Item) => string): string =>
  andMore(items.slice(0, most).map(textOf), items.length)

const amountOf = (rows: Rows): string =>
  rows[0]?.table ? countRows(rows.length, rows[0].table) : count(rows.length, 'row')

/** One row is named before the colon. Several are counted after the text. */
async function lineOf(head: string, text: string, rows: Rows, titleOf: TitleOf): Promise<string> {
  const keyed = rows.filter(({ key }) => key)
  const names: string[] = []
  for (const { table, key } of keyed.slice(0, MAX_KEYS)) {
    const [title, id] = [await titleOf(table, key ?? {}), shorten(keyText(key), 120)]
    names.push(title ? `${shorten(title, MAX_VALUE)} [${id}]` : id)
  }
  const line = (start: string, rest: string): string => (start.trim() && rest ? `${start}: ${rest}` : start + rest)
  if (rows.length === 1) return line([head, ...names].join(head.trim() ? ' ' : ''), text)
  const some = keyed.length > 0 ? ` (${andMore(names, keyed.length)})` : ''
  return line(head, `${text && `${text} on `}${amountOf(rows)}${some}`)
}

function valuesText({ op, values }: Step): string {
  const side = (json?: string, other?: string): string =>
    json === undefined ? '(hidden)' : excerpt(json, other, MAX_VALUE)
  return fewOf(values, MAX_COLUMNS, ({ column, from, to }) =>
    op === 'insert' ? `${column} cast to ${side(to)}` : `${column} ${side(from, to)} → ${side(to, from)}`,
  )
}

/** What steps with different values have in common in each column. */
function summaryOf(steps: [Step, ...Step[]]): string {
  const [{ op, values }] = steps
  return fewOf(values, MAX_COLUMNS, ({ column, from, to }) => {
    const isCommon = (side: 'from' | 'to', json?: string): json is string =>
      json !== undefined && steps.every((step) => step.values.find((one) => one.column === column)?.[side] === json)
    if (op === 'insert') return `${column} cast to its new type`
    const start = isCommon('from', from) ? ` from ${shorten(from, MAX_VALUE)}` : ''
    return `${column} back${start} to ${isCommon('to', to) ? shorten(to, MAX_VALUE) : 'its old values'}`
  })
}

/** The steps that set the same columns of one table. Where their values differ, the most common follow a summary. */
async function stepLines(steps: [Step, ...Step[]], titleOf: TitleOf): Promise<string[]> {
  const [{ op, table }] = steps
  const variants = largestFirst(steps, (step) => step.values)
  if (variants.length === 1) return [await lineOf(`${op} ${table}`, valuesText(steps[0]), steps, titleOf)]
  const summary = summaryOf(steps)
  const lines = [`${op} ${table}: ${summary && `${summary} on `}${amountOf(steps)}`]
  for (const like of variants.slice(0, MAX_VARIANTS)) lines.push(await lineOf('  ', valuesText(like[0]), like, titleOf))
  const rest = variants.slice(MAX_VARIANTS).flat()
  return rest.length > 0 ? [...lines, `  other values on ${amountOf(rest)}`] : lines
}

async function bounded<Group extends unknown[]>(
  groups: Group[],
  noun: string,
  linesOf: (group: Group) => Promise<string[]>,
): Promise<string[]> {
  const lines: string[] = []
  for (const group of groups.slice(0, MAX_GROUPS)) lines.push(...(await linesOf(group)))
  const rest = groups.slice(MAX_GROUPS).flat().length
  return rest > 0 ? [...lines, `and ${count(rest, `more ${noun}`)}, which --json lists`] : lines
}

async function conflictLines(conflicts: ReportedConflict[], titleOf: TitleOf): Promise<string[]> {
  const groups = largestFirst(conflicts, ({ code, table, message }) => [code, table, message])
  return [
    ...(await bounded(groups, 'conflict', async (like) => {
      const [{ code, table, message }] = like
      return [await lineOf(`conflict (${code}) ${table}`.trim(), shorten(message, MAX_MESSAGE), like, titleOf)]
    })),
    ...new Set(conflicts.map(({ code, remedy }) => `remedy (${code}): ${remedy}`)),
  ]
}

function verdict({ applied, steps, conflicts }: RevertReport['result'], skipping: boolean): string {
  const [rows, found] = [count(steps.length, 'row'), count(conflicts.length, 'conflict')]
  if (conflicts.length > 0 && (!skipping || steps.length === 0)) {
    const mayHelp = steps.length > 0 && conflicts.every(({ code }) => code !== 'purged')
    return `${found}. Nothing was written.${mayHelp ? ' Add --skip-conflicts to undo only the rows that have none, with --yes, --as and --reason.' : ''}`
  }
  if (steps.length === 0) return 'Nothing to undo: no change matches, or the rows are already as they were.'
  const skipped = (verb: string): string => (conflicts.length > 0 ? `, and ${verb} ${found}` : '')
  return applied
    ? `Put back ${rows}${skipped('skipped')}.`
    : `This would put back ${rows}${skipped('skip')}. Add --yes, --as and --reason to do it.`
}

export async function revertText(
  { result, values }: RevertReport,
  skipping: boolean,
  titleOf: TitleOf,
): Promise<string[]> {
  const steps = result.steps.map((step, i): Step => ({ ...step, values: values(i) }))
  const groups = largestFirst(steps, ({ op, table, columns }) => [op, table, op === 'update' && columns.toSorted()])
  return [
    ...(await bounded(groups, 'step', (like) => stepLines(like, titleOf))),
    ...(await conflictLines(result.conflicts, titleOf)),
    verdict(result, skipping),
  ]
}
