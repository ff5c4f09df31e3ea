import type { ContextInput } from '../../context/schema.js'
import { InvalidUsage } from '../../errors.js'
import { csv } from '../../read/export.js'
import { textOf } from '../../read/row-json.js'
import { actorFrom } from '../../read/text/query.js'
import { parseTyped } from '../../read/text/times.js'
import type { Reader } from '../../read/reader.js'
import { count } from '../../read/text/words.js'
import { revert as revertChanges } from '../../rewind/revert/revert.js'
import type { KeyedState } from '../../rewind/rows-as-of.js'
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

/** The header has to name every column that any row had, so the rows are read twice. */
async function* asCsv(rows: () => AsyncIterable<KeyedState>): AsyncGenerator<string> {
  const names = new Set<string>()
  for await (const item of rows()) for (const name of Object.keys('row' in item ? item.row : item.key)) names.add(name)
  const columns = [...names]
  let state = 'state'
  while (names.has(state)) state = `_${state}`
  yield `\ufeff${csv([[state, ...columns]])}`
  for await (const item of rows()) {
    const row: Record<string, unknown> = 'row' in item ? item.row : item.key
    const cell = (value: unknown): unknown => (value == null || typeof value === 'number' ? value : textOf(value))
    yield csv([[item.state, ...columns.map((column) => (Object.hasOwn(row, column) ? cell(row[column]) : null))]])
  }
}

async function* asNdjson(rows: () => AsyncIterable<KeyedState>): AsyncGenerator<string> {
  for await (const item of rows()) yield `${JSON.stringify(item)}\n`
}

export async function asOf({ flags, connect }: Invocation): Promise<undefined> {
  const typed = required(flags.table, 'table', 'a captured table')
  const at = parseTyped(required(flags.at, 'at', 'a time'), '--at', 'end', zoneIn(flags))
  const format = formatIn(flags, ['csv', 'ndjson'])
  await connect(async ({ trail, reader }) => {
    const table = await tableIn(reader, typed)
    const write = async (report: (detail: string) => void): Promise<void> => {
      async function* chunks(): AsyncGenerator<string> {
        let [chunk, lines] = ['', 0]
        for await (const line of (format === 'csv' ? asCsv : asNdjson)(() => trail.rowsAsOf(table, at))) {
          chunk += line
          if (++lines % 500 > 0 && chunk.length < 1e6) continue
          report(count(lines, 'row'))
          yield chunk
          chunk = ''
        }
        yield chunk
      }
      await writeData(chunks())
    }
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
  const report = await connect(async ({ store, reader }) => {
    // What is undone must hold a value exactly.
    const filter = await resolved(reader, typed, flags)
    delete filter.anyCase
    return withProgress(yes ? 'Reverting' : 'Planning', () =>
      revertChanges(store, { actor } as ContextInput, filter, { reason, dryRun: !yes, skipConflicts, acceptRetyped }),
    )
  })
  if (json) await writeJson(report.result)
  else say(revertText(report, skipConflicts))
  return report.result.conflicts.length > 0 ? 1 : 0
}
