import type { TableCoverage } from '../../capture/coverage.js'
import { count } from '../../read/text/words.js'
import { besidesCoverage } from '../../upkeep/health/coverage.js'
import { describeRetention } from '../../upkeep/health/retention.js'
import { SEALING_LAGS } from '../../upkeep/health/sealing.js'
import { describeSize } from '../../upkeep/health/size.js'
import { hideSecrets } from '../connection.js'
import type { Invocation } from '../invocation.js'
import { say, tell, writeJson } from '../terminal.js'

function describeTable({ table, captured, problems, limits }: TableCoverage): string[] {
  return [
    `${(captured ? 'captured' : 'not captured').padEnd(14)}${table}`,
    ...problems.map(({ message, remedy }) => `  problem: ${message} ${remedy}`),
    ...limits.map((limit) => `  limit: ${limit}`),
  ]
}

export async function status({ flags, connect }: Invocation): Promise<number> {
  const [tables, health, sealing] = await connect(
    async ({ monitor, sealer }) => [await monitor.coverage(), await monitor.check(), await sealer.lag()] as const,
  )
  // Whoever seals once a day, and runs this after each migration, has always had exit code 0.
  const lags = health.problems.filter(({ code }) => code === SEALING_LAGS)
  const others = besidesCoverage(health, tables)
    .filter((problem) => !lags.includes(problem))
    .map(({ message, remedy }) => `problem: ${hideSecrets(message)} ${remedy}`)
  const problems = tables.flatMap((table) => table.problems).length + others.length
  if (flags.json) {
    await writeJson(tables)
    for (const line of others) tell(line)
  } else {
    say([
      ...tables.flatMap(describeTable),
      ...(health.figures.retention ? [describeRetention(health.figures.retention)] : []),
      ...(sealing ? [sealing.text] : []),
      ...lags.map(({ remedy }) => `warning: Sealing lags. ${remedy}`),
      ...others,
      problems > 0 ? `${count(problems, 'problem')}.` : 'No problems.',
    ])
    // The last line of standard output is the verdict, and the lines before it stay the same from run to run.
    if (health.figures.size && process.stderr.isTTY) tell(describeSize(health.figures.size))
  }
  return problems > 0 ? 1 : 0
}
