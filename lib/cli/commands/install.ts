import { normalizeTables } from '../../config/normalize.js'
import { DEFAULT_SCHEMA } from '../../config/schema.js'
import type { TableCoverage } from '../../capture/coverage.js'
import { installScript } from '../../capture/script.js'
import { count } from '../../read/text/words.js'
import { namesOf } from '../../store/names.js'
import type { Trail } from '../../trail.js'
import type { Invocation } from '../invocation.js'
import { withProgress } from '../progress.js'
import { say, tell, writeJson, writeText } from '../terminal.js'

const capturedBy = async (trail: Trail): Promise<string[]> =>
  (await trail.coverage()).flatMap(({ table, captured }) => (captured ? table : []))

export async function install({ config, connect }: Invocation): Promise<undefined> {
  const [before, after] = await connect(({ trail, installer }) =>
    withProgress('Installing', async () => {
      // A trail that is missing, older or damaged cannot be read, and is what install is for.
      const earlier = await capturedBy(trail).catch(() => undefined)
      await installer.install((warning) => tell(`warning: ${warning}`))
      return [earlier, await capturedBy(trail)] as const
    }),
  )
  const only = (these: string[], those: string[], verb: string): string[] =>
    these.filter((table) => !those.includes(table)).map((table) => `${verb} capturing ${table}.`)
  say([
    ...(before ? [...only(after, before, 'Started'), ...only(before, after, 'Stopped')] : []),
    `The trail in schema "${config.schema ?? DEFAULT_SCHEMA}" captures ${count(after.length, 'table')}.`,
  ])
}

export async function sql({
  config: { schema = DEFAULT_SCHEMA, strict, tables = {} },
}: Invocation): Promise<undefined> {
  await writeText([installScript(namesOf(schema), normalizeTables(tables), strict)])
}

function describeTable({ table, captured, problems, limits }: TableCoverage): string[] {
  return [
    `${(captured ? 'captured' : 'not captured').padEnd(14)}${table}`,
    ...problems.map(({ message, remedy }) => `  problem: ${message} ${remedy}`),
    ...limits.map((limit) => `  limit: ${limit}`),
  ]
}

export async function status({ flags, connect }: Invocation): Promise<number> {
  const [tables, sealing] = await connect(
    async ({ trail, sealer }) => [await trail.coverage(), await sealer.lag()] as const,
  )
  const problems = tables.flatMap((table) => table.problems).length
  const lines = [
    ...tables.flatMap(describeTable),
    ...(sealing ? [sealing.text] : []),
    problems > 0 ? `${count(problems, 'problem')}.` : 'No problems.',
  ]
  if (flags.json) await writeJson(tables)
  else say(lines)
  return problems > 0 ? 1 : 0
}
