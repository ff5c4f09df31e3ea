import type { Change, Row } from '../../store/types.js'
import { type BulkColumn, type BulkPart, isStandIn } from '../investigate/bulk.js'
import { alike } from '../investigate/bulk-text.js'
import type { referenceTitles } from '../names/references.js'
import { spell, spelling } from '../row-json.js'
import { countRows, nounOf } from '../text/nouns.js'
import { count, listed } from '../text/words.js'
import { hostAction } from './entry.js'
import type { Story } from './stories.js'
import { actorText, brief, briefBeside, columnText, readable, rowText } from './wording.js'

const MAX_CLAUSES = 3
const MAX_FIELDS = 3
const VERBS = { insert: 'added', update: 'changed', delete: 'deleted' }

export interface Names {
  actor?: string
  /** The one row that an action was about. */
  target?: { table: string; title: string | undefined }
  references: Awaited<ReturnType<typeof referenceTitles>>
}

/** A changed column. A side is null if it was empty, and undefined if a sentence cannot give it. */
interface Field {
  name: string
  from: string | null | undefined
  to: string | null | undefined
}

/** Clauses may have an "and" of their own, so a comma comes before the one that joins them. */
const joined = (clauses: string[]): string =>
  clauses.length > 1 ? `${clauses.slice(0, -1).join(', ')}, and ${clauses.at(-1)}` : (clauses[0] ?? '')

const changesOf = ({ changes }: Story, { table, op }: BulkPart): Change[] =>
  changes.filter((change) => change.table === table && change.op === op)

/** For each column of a summed-up part, a change that has its common value. */
const samplesOf = (story: Story, part: BulkPart): (Change | undefined)[] =>
  part.columns
    .slice(0, MAX_FIELDS)
    .map(({ column, value }) =>
      changesOf(story, part).findLast(
        ({ changed, after }) => after && changed.includes(column) && spell(spelling(after)[column]) === value,
      ),
    )

/** The change of a part that has only one. */
const onlyChange = (story: Story, part: BulkPart): Change | undefined =>
  part.changes === 1 && part.exact ? changesOf(story, part)[0] : undefined

/** The changes whose foreign keys the sentence may name. */
export const changesInText = (story: Story): Change[] =>
  story.parts
    .slice(0, MAX_CLAUSES)
    .filter(({ op }) => op === 'update')
    .flatMap(
      (part) => onlyChange(story, part) ?? [...new Set(samplesOf(story, part))].filter((one) => one !== undefined),
    )

/** Of the foreign keys that hold a column, the one with the fewest columns says most about it. */
const referenceOf = ({ references }: Names, { id }: Change, side: 'before' | 'after', column: string) =>
  references
    .filter((one) => one.change === id && one.side === side && one.columns.includes(column))
    .sort((a, b) => a.columns.length - b.columns.length)[0]

function valueOf(change: Change, side: 'before' | 'after', column: string): Field['from'] {
  const row = change[side] as Row
  const value = row[column]
  if (value === null || value === '') return null
  return value === undefined || typeof value === 'object' || isStandIn(value) ? undefined : spell(spelling(row)[column])
}

function fieldOf(change: Change, column: string, names: Names): Field {
  const titleOf = (side: 'before' | 'after'): string | undefined =>
    readable(referenceOf(names, change, side, column)?.title)
  const [oldTitle, newTitle] = [titleOf('before'), titleOf('after')]
  const [from, to] = [oldTitle ?? valueOf(change, 'before', column), newTitle ?? valueOf(change, 'after', column)]
  const shown = (text: Field['from'], other: Field['from']): Field['from'] =>
    text && (briefBeside(text, other ?? undefined) || undefined)
  const field = {
    name: columnText(column, (oldTitle ?? newTitle) !== undefined),
    from: shown(from, to),
    to: shown(to, from),
  }
  // They differ only in what a sentence cannot show, such as spaces.
  return field.from === field.to ? { ...field, from: undefined, to: undefined } : field
}

const sides = ({ from, to }: Field): string =>
  to === undefined ? '' : `${from ? ` from ${from}` : ''} to ${to ?? 'nothing'}`

function fieldsClause(fields: Field[], rows: string): string {
  const [first, ...others] = fields
  if (!first) return `changed ${rows}`
  if (fields.length > MAX_FIELDS || (others.length > 0 && fields.every((field) => sides(field) === ''))) {
    const more = fields.length > MAX_FIELDS ? [count(fields.length - MAX_FIELDS, 'other field')] : []
    return `changed the ${listed([...fields.slice(0, MAX_FIELDS).map(({ name }) => name), ...more])} of ${rows}`
  }
  if (others.length === 0 && first.to === null) return `cleared the ${first.name} of ${rows}`
  const verb = fields.every(({ from, to }) => !from && to) ? 'set' : 'changed'
  const rest = others.map((field) => `the ${field.name}${sides(field)}`)
  return listed([`${verb} the ${first.name} of ${rows}${sides(first)}`, ...rest])
}

function changeClause(change: Change, { isIgnored }: Story, names: Names): string {
  const { op, table, partition, changed } = change
  // The trail cannot tell whose rows a partition held.
  if (op === 'truncate' && partition) return `emptied a partition, which may have held some ${nounOf(table).many}`
  if (op === 'truncate') return `removed all ${nounOf(table).many}`
  if (op !== 'update') return `${VERBS[op]} ${rowText(change)}`
  const fields = changed.filter((column) => !isIgnored(change, column)).map((column) => fieldOf(change, column, names))
  return fieldsClause(fields, rowText(change))
}

function partClause(part: BulkPart, story: Story, names: Names): string {
  const { table, op, changes, rows, exact, columns } = part
  if (op === 'truncate') return `removed ${nounOf(table).many} in bulk`
  if (op !== 'update') return `${VERBS[op]} ${countRows(changes, table, exact)}`
  if (rows === undefined) return `made ${exact ? '' : 'at least '}${count(changes, 'change')} to ${nounOf(table).many}`
  const samples = samplesOf(story, part)
  const fieldFor = (one: BulkColumn): Field => {
    const { column, value } = one
    const sample = samples[columns.indexOf(one)]
    const reference = sample && referenceOf(names, sample, 'after', column)
    const title = reference?.columns.length === 1 ? readable(reference.title) : undefined
    const to = value === '' ? null : value && (brief(title ?? value) || undefined)
    return { name: columnText(column, title !== undefined), from: undefined, to }
  }
  const last = rows === 1 && exact ? changesOf(story, part).at(-1) : undefined
  const rowsText = (n: number): string => (last ? rowText(last) : countRows(n, table, exact))
  const groups = alike(columns, rows)
  if (groups.length > 0 && groups.length <= MAX_FIELDS)
    return listed(groups.map((group) => fieldsClause(group.map(fieldFor), rowsText(group[0].times))))
  return `changed ${rowsText(rows)}`
}

function actionClause({ transaction }: Story, { target }: Names, failed: boolean): string {
  const action = hostAction(transaction)
  const what = `the action ${brief(action?.name ?? '')}${target?.title ? ` on ${rowText({ ...target, key: null })}` : ''}`
  return failed ? `tried ${what}, which failed` : `took ${what}`
}

function predicateOf(story: Story, names: Names, failed: boolean): string {
  const { parts, isCounted } = story
  if (parts.length === 0) return isCounted ? actionClause(story, names, failed) : 'made changes in bulk'
  const clauses = parts.slice(0, MAX_CLAUSES).map((part) => {
    const change = onlyChange(story, part)
    return change ? changeClause(change, story, names) : partClause(part, story, names)
  })
  const rest = parts.slice(MAX_CLAUSES).reduce((total, { changes }) => total + changes, 0)
  if (rest > 0) clauses.push(`made ${isCounted ? '' : 'at least '}${count(rest, 'other change')}`)
  return joined(clauses)
}

/** Such as "Ann Lee changed the email of customer Mary Smith from a@example.com to b@example.com". */
export const sentenceOf = (story: Story, names: Names, failed: boolean): string =>
  `${actorText(story.transaction, names.actor)} ${predicateOf(story, names, failed)}`
