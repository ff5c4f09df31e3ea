// What an erasure did, or would do, for a person to read.
import { eraseCommand } from '../ledger/erase/command.js'
import type { EraseResult } from '../ledger/erase/eraser.js'
import type { RelatedData, Survey } from '../ledger/erase/related/related.js'
import { countRows } from '../read/text/nouns.js'
import { count, shorten } from '../read/text/words.js'
import { amounts } from './progress.js'
import { keyText } from './terminal.js'

const rowText = ({ table, key, title }: Pick<RelatedData, 'table' | 'key' | 'title'>): string =>
  `${table} ${title ? `${shorten(title, 80)} (${keyText(key ?? null)})` : keyText(key ?? null)}`.trim()

/** Two people may have the name by which the rows were picked. */
export const pickedLines = ({ picked }: Survey): string[] => picked.map((row) => `Picked: ${rowText(row)}`)

export function* leftLines(result: EraseResult, unit: string): Generator<string> {
  const { similar, unsure = [], retyped = [], archiveNotReached } = result
  if (similar > 0) {
    yield `Left: ${count(similar, unit)} that would match in another letter case or Unicode form. Add --ignore-case to include ${similar === 1 ? 'it' : 'them'}.`
  }
  for (const column of unsure)
    yield `Left: the column "${column}" of some records. If it is another name of one that you named, or picks the same rows, erase again with that name.`
  for (const column of retyped)
    yield `May be left: changes from before "${column}" was retyped. If that changed its values, erase again by the old value.`
  if (archiveNotReached) yield 'Left: whatever the archive holds. An erasure does not reach its files.'
}

export function placeText(item: RelatedData): string {
  const { kind, table = '', key, rows, target } = item
  const some = key || rows === undefined ? rowText(item) : countRows(rows, table)
  if (target && 'actor' in target) return `the actor ${Object.values(target.actor ?? {}).join(':')}`
  if (kind === 'child') return `${some} linked to this row`
  if (kind === 'own') return `${some}, probably this person's own`
  if (kind === 'row') return `${some}, which stands for this actor`
  return target?.columns ? `${target.columns.join()} of ${some}` : some
}

/** Whether `--related` erases it. The same value in another row may be a namesake's. */
export const isTheirs = ({ kind }: RelatedData): boolean => !['shared', 'copy', 'context'].includes(kind)

function section(heading: string, items: RelatedData[]): string[] {
  const lines = items.flatMap((item) => [
    `  ${placeText(item)}: ${amounts(item)}`,
    ...(item.target ? [`    ${eraseCommand(item.target)}`] : []),
  ])
  return items.length > 0 ? ['', heading, ...lines] : []
}

export function relatedLines({ related, isPartial }: Pick<Survey, 'related' | 'isPartial'>, heading: string): string[] {
  const of = (wanted: RelatedData['kind']): RelatedData[] => related.filter(({ kind }) => kind === wanted)
  return [
    ...section(heading, related.filter(isTheirs)),
    ...section("Left, and holding an erased value or key. Check that it is the same person's:", of('copy')),
    ...section("Left, because it is shared with other rows or is another person's:", of('shared')),
    ...of('context').flatMap(({ transactions }) => [
      '',
      `Left: an erased value in the meta, reason or details of ${count(transactions, 'transaction')}. No erasure picks those by value.`,
    ]),
    ...(isPartial ? ['', 'There are too many rows or values to follow them all, so at least this much is left.'] : []),
  ]
}
