import { InvalidUsage } from '../../errors.js'
import type { EraseTarget } from '../../ledger/erase/erase.js'
import type { EraseResult } from '../../ledger/erase/eraser.js'
import { actorFrom, pairsFrom } from '../../read/text/query.js'
import { count } from '../../read/text/words.js'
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

function outcomeOf(result: EraseResult, { reason, yes }: Flags): string {
  if (result.transactions === 0) {
    return result.similar > 0
      ? 'Nothing matched exactly. Nothing was changed.'
      : 'Nothing matched, or it has been erased already. Nothing was changed.'
  }
  if (yes) return `Erased from ${amounts(result)}.`
  return `This would erase from ${amounts(result)}. Add ${reason === undefined ? '--reason and ' : ''}--yes to do it.`
}

function* leftOf({ similar, unsure = [], retyped = [] }: EraseResult, unit: string): Generator<string> {
  if (similar > 0) {
    yield `Left: ${count(similar, unit)} that would match in another letter case or Unicode form. Add --ignore-case to include ${similar === 1 ? 'it' : 'them'}.`
  }
  for (const column of unsure)
    yield `Left: the column "${column}" of some records. If it is another name of one that you named, or picks the same rows, erase again with that name.`
  for (const column of retyped)
    yield `May be left: changes from before "${column}" was retyped. If that changed its values, erase again by the old value.`
}

export async function erase({ flags, connect }: Invocation): Promise<undefined> {
  const { reason, yes } = flags
  const target = targetFrom(flags)
  if (yes && reason === undefined) throw new InvalidUsage('--reason: expected why this is erased, got none')
  const result = await connect(({ trail }) =>
    withProgress(yes ? 'Erasing' : 'Counting', (report) =>
      trail.erase(target, {
        reason,
        dryRun: !yes,
        ignoreCase: flags['ignore-case'],
        onProgress: (erased) => report(amounts(erased)),
      }),
    ),
  )
  say([outcomeOf(result, flags), ...leftOf(result, 'table' in target ? 'change' : 'transaction')])
}
