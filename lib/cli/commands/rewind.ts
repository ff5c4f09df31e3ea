import type { ContextInput } from '../../context/schema.js'
import { InvalidUsage } from '../../errors.js'
import { lastTitle } from '../../read/names/last-title.js'
import { actorFrom } from '../../read/text/query.js'
import { parseTyped } from '../../read/text/times.js'
import type { Reader } from '../../read/reader.js'
import { count } from '../../read/text/words.js'
import { revert as revertChanges } from '../../rewind/revert/revert.js'
import { rowsText } from '../../rewind/rows-text.js'
import type { Invocation } from '../invocation.js'
import { filterIn, resolved, zoneIn } from '../filter.js'
import { formatIn, required } from '../flags.js'
import { withProgress } from '../progress.js'
import { revertText } from '../revert-text.js'
import { say, writeData, writeJson } from '../terminal.js'

async function tableIn(reader: Reader, typed: string): Promise<string> {
  return (await reader.resolve({ table: typed.trim(), meta: {} })).filter.table as string
}

export async function baseline({ flags, connect }: Invocation): Promise<undefined> {
  const typed = required(flags.table, 'table', 'a captured table')
  await connect(async ({ trail, reader }) => {
    const table = await tableIn(reader, typed)
    const dryRun = flags['dry-run']
    const { rows, differed } = await withProgress('Reading', (report) =>
      trail.baseline(table, { dryRun, onProgress: ({ read }) => report(count(read, 'row')) }),
    )
    say([
      dryRun
        ? `Would record ${count(rows, 'row')} of ${table}. Nothing was written.`
        : `Recorded ${count(rows, 'row')}. The trail knows all of ${table} from now on.`,
      ...(dryRun || differed > 0 ? [`${count(differed, 'row')} differed from the trail.`] : []),
    ])
  })
}

export async function asOf({ flags, connect }: Invocation): Promise<undefined> {
  const typed = required(flags.table, 'table', 'a captured table')
  const at = parseTyped(required(flags.at, 'at', 'a time'), '--at', 'end', zoneIn(flags))
  const format = formatIn(flags, ['csv', 'ndjson'])
  await connect(async ({ trail, reader }) => {
    const table = await tableIn(reader, typed)
    const write = (report: (detail: string) => void): Promise<void> =>
      writeData(
        rowsText(
          format,
          () => trail.rowsAsOf(table, at),
          (rows) => report(count(rows, 'row')),
        ),
      )
    await withProgress('Reading', write, process.stderr.isTTY && !process.stdout.isTTY)
  })
}

export async function revert({ flags, connect }: Invocation): Promise<number> {
  const { yes, json, 'skip-conflicts': skipConflicts = false, 'accept-retyped': acceptRetyped } = flags
  const typed = filterIn(flags)
  const reason = yes ? required(flags.reason, 'reason', 'why this is undone') : flags.reason
  const actor = actorFrom(
    (yes ? required(flags.as, 'as', 'who undoes this, such as admin:ada') : (flags.as ?? 'system:dry-run')).trim(),
  )
  if (!(actor as { id?: string } | null)?.id)
    throw new InvalidUsage('--as: expected an actor with an id, such as admin:ada')
  return connect(async ({ store, reader }) => {
    // What is undone must hold a value exactly.
    const filter = await resolved(reader, typed, flags)
    delete filter.anyCase
    const report = await withProgress(yes ? 'Reverting' : 'Planning', () =>
      revertChanges(store, { actor } as ContextInput, filter, { reason, dryRun: !yes, skipConflicts, acceptRetyped }),
    )
    if (json) await writeJson(report.result)
    else
      say(
        await reader.read((snapshot) =>
          revertText(report, skipConflicts, (table, key) => lastTitle(snapshot, table, key)),
        ),
      )
    return report.result.conflicts.length > 0 ? 1 : 0
  })
}
