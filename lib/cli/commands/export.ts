import { InvalidUsage } from '../../errors.js'
import { EXPORT_ACTION } from '../../ledger/stored/actions.js'
import { EXPORT_FORMATS, EXPORTED, exportReason } from '../../read/export.js'
import { filterIn, resolved } from '../filter.js'
import { choiceIn, formatIn } from '../flags.js'
import type { Invocation } from '../invocation.js'
import { withProgress } from '../progress.js'
import { whereAllowed } from '../record-reads.js'
import { writeData } from '../terminal.js'

async function* counted(chunks: AsyncIterable<Buffer>, report: (detail: string) => void): AsyncGenerator<Buffer> {
  let bytes = 0
  for await (const chunk of chunks) {
    report(`${((bytes += chunk.length) / 1e6).toFixed(1)} MB`)
    yield chunk
  }
}

export async function exportRecords({ flags, connect }: Invocation): Promise<undefined> {
  const [format, typed] = [formatIn(flags, EXPORT_FORMATS), filterIn(flags)]
  const of = choiceIn(flags.of ?? 'changes', 'of', EXPORTED)
  if (format === 'parquet' && process.stdout.isTTY)
    throw new InvalidUsage(
      `--format parquet: expected a file or a pipe to write to, got a terminal. Add > ${of}.parquet`,
    )
  await connect(async ({ reader, trail }) => {
    const filter = await resolved(reader, typed, flags)
    const reason = exportReason({ format, of, filter: { ...filter, table: typed.table } })
    await whereAllowed(trail)({}, { name: EXPORT_ACTION, reason })
    await withProgress(
      'Exporting',
      (report) => writeData(counted(reader.narrow(filter).export(format, of), report)),
      process.stderr.isTTY && !process.stdout.isTTY,
    )
  })
}
