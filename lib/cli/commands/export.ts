import { FORMATS } from '../../read/export.js'
import { filterIn, narrowedBy } from '../filter.js'
import { formatIn } from '../flags.js'
import type { Invocation } from '../invocation.js'
import { withProgress } from '../progress.js'
import { writeData } from '../terminal.js'

async function* counted(chunks: AsyncIterable<Buffer>, report: (detail: string) => void): AsyncGenerator<Buffer> {
  let bytes = 0
  for await (const chunk of chunks) {
    report(`${((bytes += chunk.length) / 1e6).toFixed(1)} MB`)
    yield chunk
  }
}

export async function exportChanges({ flags, connect }: Invocation): Promise<undefined> {
  const [format, typed] = [formatIn(flags, FORMATS), filterIn(flags)]
  await connect(async ({ reader: everything }) => {
    const reader = await narrowedBy(everything, typed, flags)
    await withProgress(
      'Exporting',
      (report) => writeData(counted(reader.export(format), report)),
      process.stderr.isTTY && !process.stdout.isTTY,
    )
  })
}
