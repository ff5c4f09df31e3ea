import { InvalidUsage } from '../../errors.js'
import { describe } from '../../validate.js'
import type { Invocation } from '../invocation.js'
import { amounts, withProgress } from '../progress.js'

const HOURS = { h: 1, d: 24, w: 7 * 24 }

export async function purge({ flags: { 'older-than': age, yes }, connect }: Invocation): Promise<undefined> {
  const [, amount, unit] = /^(\d{1,5})([hdw])$/.exec(age?.trim() ?? '') ?? []
  if (!unit)
    throw new InvalidUsage(
      `--older-than: expected an age such as 90d, 12h or 52w, got ${age === undefined ? 'none' : describe(age)}`,
    )
  const before = new Date(Date.now() - Number(amount) * HOURS[unit as keyof typeof HOURS] * 3_600_000).toISOString()
  const result = await connect(({ trail }) =>
    withProgress(yes ? 'Purging' : 'Counting', (report) =>
      trail.purge({ before, dryRun: !yes, onProgress: (removed) => report(amounts(removed)) }),
    ),
  )
  const what = `${amounts(result)} from before ${before}`
  console.log(yes ? `Removed ${what}.` : `This would remove ${what}. Add --yes to do it.`)
}
