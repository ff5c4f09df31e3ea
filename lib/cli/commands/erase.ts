import { InvalidUsage } from '../../errors.js'
import type { EraseTarget } from '../../ledger/erase/erase.js'
import { actorFrom, pairsFrom } from '../../read/text/query.js'
import type { Invocation } from '../invocation.js'
import { amounts, withProgress } from '../progress.js'
import type { Flags } from '../flags.js'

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

export async function erase({ flags, connect }: Invocation): Promise<undefined> {
  const { reason, yes } = flags
  const target = targetFrom(flags)
  if (yes && reason === undefined) throw new InvalidUsage('--reason: expected why this is erased, got none')
  const result = await connect(({ trail }) =>
    withProgress(yes ? 'Erasing' : 'Counting', (report) =>
      trail.erase(target, { reason, dryRun: !yes, onProgress: (erased) => report(amounts(erased)) }),
    ),
  )
  if (result.transactions === 0) console.log('Nothing matched, or it has been erased already. Nothing was changed.')
  else if (yes) console.log(`Erased from ${amounts(result)}.`)
  else
    console.log(
      `This would erase from ${amounts(result)}. Add ${reason === undefined ? '--reason and ' : ''}--yes to do it.`,
    )
}
