import { readDuration } from '../../config/duration.js'
import { InvalidUsage } from '../../errors.js'
import type { Invocation } from '../invocation.js'
import { amounts, withProgress } from '../progress.js'

/** The stored form of a time has four digits for its year. */
const EARLIEST = Date.parse('0001-01-01T00:00Z')

export async function purge({ flags: { 'older-than': given, yes }, connect }: Invocation): Promise<undefined> {
  const age = given === undefined ? { got: 'none' } : readDuration(given)
  if ('got' in age) throw new InvalidUsage(`--older-than: expected an age such as 90d, 12h or 2y, got ${age.got}`)
  const before = new Date(Math.max(EARLIEST, Date.now() - 1000 * age.seconds)).toISOString()
  const result = await connect(({ trail }) =>
    withProgress(yes ? 'Purging' : 'Counting', (report) =>
      trail.purge({ before, dryRun: !yes, onProgress: (removed) => report(amounts(removed)) }),
    ),
  )
  const what = `${amounts(result)} from before ${before}`
  console.log(yes ? `Removed ${what}.` : `This would remove ${what}. Add --yes to do it.`)
}
