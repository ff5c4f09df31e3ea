import { InvalidUsage } from '../../errors.js'
import { countErasure, type EraseTarget, rehearse } from '../../ledger/erase/erase.js'
import type { EraseResult } from '../../ledger/erase/eraser.js'
import type { RelatedData } from '../../ledger/erase/related/related.js'
import { actorFrom, pairsFrom } from '../../read/text/query.js'
import type { Store } from '../../store/store.js'
import { isTheirs, leftLines, pickedLines, placeText, relatedLines } from '../erase-text.js'
import type { Invocation } from '../invocation.js'
import { amounts, withProgress } from '../progress.js'
import type { Flags } from '../flags.js'
import { say } from '../terminal.js'

function targetFrom({ actor, table, key, value, column }: Flags): EraseTarget {
  if (actor !== undefined) {
    if (table ?? key ?? value ?? column) throw new InvalidUsage('expected --actor alone, got flags for a table too')
    return { actor: actorFrom(actor.trim()) } as EraseTarget
  }
  if (table === undefined) throw new InvalidUsage('expected --table or --actor, got neither')
  if (!(key ?? value ?? column)) throw new InvalidUsage('expected --key, --value or --column with --table, got none')
  return {
    table: table.trim(),
    ...(key && { key: pairsFrom(key, '--key') }),
    ...(value && { values: pairsFrom(value, '--value') }),
    ...(column && { columns: column.map((name) => name.trim()) }),
  }
}

function outcomeOf(result: EraseResult, { reason, yes }: Flags, hasRelated: boolean): string {
  if (result.transactions === 0) {
    const what = result.similar > 0 ? 'Nothing matched exactly.' : 'Nothing matched, or it has been erased already.'
    return hasRelated ? what : `${what} Nothing was changed.`
  }
  if (yes) return `Erased from ${amounts(result)}.`
  return `This would erase from ${amounts(result)}. Add ${reason === undefined ? '--reason and ' : ''}--yes to do it.`
}

/** The erasure of related rows may have taken the copies that they held. */
async function recounted(store: Store, items: RelatedData[]): Promise<RelatedData[]> {
  const left: RelatedData[] = []
  for (const item of items) {
    const { changes, transactions } = item.target ? await countErasure(store, item.target) : item
    const rows = changes === item.changes ? item.rows : undefined
    if (transactions > 0) left.push({ ...item, rows, changes, transactions })
  }
  return left
}

export async function erase({ flags, connect }: Invocation): Promise<undefined> {
  const { reason, yes, related: withRelated, 'ignore-case': ignoreCase } = flags
  const target = targetFrom(flags)
  const unit = 'table' in target ? 'change' : 'transaction'
  if (yes && flags['dry-run']) throw new InvalidUsage('expected --dry-run or --yes, got both')
  if (yes && reason === undefined) throw new InvalidUsage('--reason: expected why this is erased, got none')
  await connect(async ({ trail, store }) => {
    const eraseOne = (one: EraseTarget, ignoreCase?: boolean): Promise<EraseResult> =>
      withProgress('Erasing', (report) =>
        trail.erase(one, { reason, ignoreCase, onProgress: (erased) => report(amounts(erased)) }),
      )
    if (yes && 'table' in target && !target.key && !target.values) {
      const result = await eraseOne(target, ignoreCase)
      return say([outcomeOf(result, flags, false), ...leftLines(result, unit)])
    }

    // Before a real run too, since that erases the foreign keys which lead to the rest.
    const found = await withProgress('Counting', (report) =>
      rehearse(store, target, { ignoreCase, onProgress: (erased) => report(amounts(erased)) }),
    )
    const theirs = withRelated ? found.related.filter(isTheirs) : []
    if (withRelated && yes && found.lacksLinks)
      throw new InvalidUsage(
        '--related: expected at most 20 rows to follow, got more. Pick fewer rows. Nothing was erased',
      )
    if (!flags.key && found.picked.length > 0) say(pickedLines(found))
    if (!yes) {
      const heading = withRelated
        ? '--related would erase these too:'
        : "Also holding this person's data. Add --related to erase these too:"
      const outcome = outcomeOf(found.result, flags, theirs.length > 0)
      return say([outcome, ...leftLines(found.result, unit), ...relatedLines(found, heading)])
    }

    // The row that leads to the others goes last, so that a run which is killed can be repeated.
    for (const item of theirs.toSorted((a, b) => Number(a.kind === 'row') - Number(b.kind === 'row'))) {
      const result = await eraseOne(item.target as EraseTarget)
      say([
        `Erased ${placeText(item)}: ${amounts(result)}.`,
        ...leftLines({ ...result, archiveNotReached: undefined }, item.table ? 'change' : 'transaction'),
      ])
    }
    const result = await eraseOne(target, ignoreCase)
    const others = found.related.filter((item) => !theirs.includes(item))
    const related = theirs.length > 0 ? await recounted(store, others) : others
    const left = relatedLines({ ...found, related }, "Left, and holding this person's data:")
    say([outcomeOf(result, flags, theirs.length > 0), ...leftLines(result, unit), ...left])
  })
}
