import { pipeline } from 'node:stream/promises'
import type { TableCoverage } from '../capture/coverage.js'
import { type Config, DEFAULT_SCHEMA, normalizeTables } from '../capture/policy.js'
import { installScript } from '../capture/script.js'
import { InvalidUsage } from '../errors.js'
import { FORMATS } from '../read/export.js'
import type { Reader } from '../read/reader.js'
import { count } from '../read/text/words.js'
import { namesOf } from '../store/names.js'
import { sealerOf, type Trail } from '../trail.js'
import { describe } from '../validate.js'
import { erase } from './erase.js'
import { feed } from './feed.js'
import { FILTER_FLAGS, filterIn, narrowedBy } from './filter.js'
import { keygen } from './keys.js'
import { amounts, withProgress } from './progress.js'
import { asOf, baseline, revert } from './rewind.js'
import { prove, seal, verify } from './sealing.js'
import type { Flags } from './usage.js'

export interface Invocation {
  flags: Flags
  config: Config
  connect: <Result>(fn: (trail: Trail) => Promise<Result>) => Promise<Result>
}

interface Command {
  flags: readonly string[]
  needsConfig?: boolean
  /** Gives the exit code, or nothing for 0. */
  run: (invocation: Invocation) => Promise<number | undefined>
}

const HOURS = { h: 1, d: 24, w: 7 * 24 }

async function install({ config, connect }: Invocation): Promise<undefined> {
  await connect((trail) => withProgress('Installing', () => trail.install()))
  const tables = count(Object.keys(config.tables ?? {}).length, 'table')
  console.log(`The trail in schema "${config.schema ?? DEFAULT_SCHEMA}" captures the config's ${tables}.`)
}

async function sql({ config: { schema = DEFAULT_SCHEMA, tables = {} } }: Invocation): Promise<undefined> {
  await pipeline([installScript(namesOf(schema), normalizeTables(tables))], process.stdout)
}

function describeTable({ table, captured, problems, limits }: TableCoverage): string[] {
  return [
    `${(captured ? 'captured' : 'not captured').padEnd(14)}${table}`,
    ...problems.map(({ message, remedy }) => `  problem: ${message} ${remedy}`),
    ...limits.map((limit) => `  limit: ${limit}`),
  ]
}

async function status({ flags, connect }: Invocation): Promise<number> {
  const [tables, sealing] = await connect(
    async (trail) => [await trail.coverage(), await sealerOf(trail).lag()] as const,
  )
  const problems = tables.flatMap((table) => table.problems).length
  const lines = [
    ...tables.flatMap(describeTable),
    ...(sealing ? [sealing.text] : []),
    problems > 0 ? `${count(problems, 'problem')}.` : 'No problems.',
  ]
  console.log(flags.json ? JSON.stringify(tables, null, 2) : lines.join('\n'))
  return problems > 0 ? 1 : 0
}

async function exportChanges({ flags, connect }: Invocation): Promise<undefined> {
  const format = FORMATS.find((known) => known === (flags.format ?? 'ndjson'))
  if (!format) throw new InvalidUsage(`--format: expected one of ${FORMATS.join(', ')}, got ${describe(flags.format)}`)
  const typed = filterIn(flags)
  const write = (reader: Reader) => (report: (detail: string) => void) => {
    let bytes = 0
    const stream = reader.export(format)
    const written = pipeline(stream, process.stdout)
    stream.on('data', ({ length }: Buffer) => report(`${((bytes += length) / 1e6).toFixed(1)} MB`))
    return written
  }
  await connect(async (trail) => {
    await withProgress(
      'Exporting',
      write(await narrowedBy(trail, typed, flags)),
      process.stderr.isTTY && !process.stdout.isTTY,
    )
  })
}

async function purge({ flags: { 'older-than': age, yes }, connect }: Invocation): Promise<undefined> {
  const [, amount, unit] = /^(\d{1,5})([hdw])$/.exec(age?.trim() ?? '') ?? []
  if (!unit)
    throw new InvalidUsage(
      `--older-than: expected an age such as 90d, 12h or 52w, got ${age === undefined ? 'none' : describe(age)}`,
    )
  const before = new Date(Date.now() - Number(amount) * HOURS[unit as keyof typeof HOURS] * 3_600_000).toISOString()
  const result = await connect((trail) =>
    withProgress(yes ? 'Purging' : 'Counting', (report) =>
      trail.purge({ before, dryRun: !yes, onProgress: (removed) => report(amounts(removed)) }),
    ),
  )
  const what = `${amounts(result)} from before ${before}`
  console.log(yes ? `Removed ${what}.` : `This would remove ${what}. Add --yes to do it.`)
}

export const COMMANDS = new Map<string, Command>([
  ['install', { flags: [], needsConfig: true, run: install }],
  ['sql', { flags: [], needsConfig: true, run: sql }],
  ['status', { flags: ['json'], run: status }],
  ['export', { flags: ['format', ...FILTER_FLAGS], run: exportChanges }],
  ['purge', { flags: ['older-than', 'yes'], run: purge }],
  ['keygen', { flags: ['name', 'key-file'], run: keygen }],
  ['seal', { flags: ['key-file', 'new-key', 'unsigned', 'checkpoint', 'resume'], run: seal }],
  ['verify', { flags: ['public-key-file', 'checkpoint', 'proof', 'json'], run: verify }],
  ['prove', { flags: ['transaction-id'], run: prove }],
  ['feed', { flags: ['follow', 'cursor-file'], run: feed }],
  ['erase', { flags: ['table', 'key', 'value', 'column', 'actor', 'reason', 'yes'], run: erase }],
  ['baseline', { flags: ['table'], run: baseline }],
  ['as-of', { flags: ['table', 'at', 'tz', 'format'], run: asOf }],
  ['revert', { flags: [...FILTER_FLAGS, 'as', 'reason', 'yes', 'json'], run: revert }],
])
