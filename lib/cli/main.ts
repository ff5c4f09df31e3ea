import { readFileSync } from 'node:fs'
import { parseArgs } from 'node:util'
import { codeOf, InvalidUsage } from '../errors.js'
import { describe } from '../validate.js'
import { COMMANDS } from './commands.js'
import { loadConfig } from './config.js'
import { hideSecrets, withTrail } from './connection.js'
import { COMMON, FLAGS, HELP } from './usage.js'

function version(): string {
  const manifest = readFileSync(new URL(import.meta.resolve('fastify-threadline/package.json')), 'utf8')
  return (JSON.parse(manifest) as { version: string }).version
}

/** A flag may be spelt as the pages' parameter is: `--actorType`, or `--value.order_id=7`. */
function asFlags(arg: string, index: number, args: string[]): string[] {
  const member = /^--(value|meta)\.([^=]+)(=.*)?$/s
  if (member.test(args[index - 1] ?? '') && !args[index - 1]?.includes('=')) return []
  const [, flag, name, value = `=${args[index + 1] ?? ''}`] = member.exec(arg) ?? []
  if (flag) return [`--${flag}=${name}${value}`]
  return [
    arg.replace(/^(--[a-z]+)([A-Z][a-z]+)(?==|$)/, (_, head: string, tail: string) => `${head}-${tail.toLowerCase()}`),
  ]
}

/** Runs the command and gives its exit code: 1 for a problem or a failure, 2 for wrong usage. */
export async function main(args: string[]): Promise<number> {
  try {
    const {
      values: flags,
      positionals,
      tokens,
    } = parseArgs({ args: args.flatMap(asFlags), options: FLAGS, allowPositionals: true, tokens: true })
    const [name = '', extra] = positionals
    if (flags.help || flags.version || name === 'help' || args.length === 0) {
      console.log(flags.version ? version() : HELP)
      return args.length === 0 ? 2 : 0
    }
    const command = COMMANDS.get(name)
    if (!command) throw new InvalidUsage(`expected one of ${[...COMMANDS.keys()].join(', ')}, got ${describe(name)}`)
    if (extra !== undefined) throw new InvalidUsage(`${name} takes only flags, got ${describe(extra)}`)
    const stray = Object.keys(flags).find((flag) => ![...COMMON, ...command.flags].includes(flag))
    if (stray) throw new InvalidUsage(`${name} has no --${stray}`)
    const given = tokens.flatMap((token) =>
      token.kind === 'option' && !('multiple' in FLAGS[token.name]) ? token.name : [],
    )
    const twice = given.find((flag, index) => given.indexOf(flag) < index)
    if (twice) throw new InvalidUsage(`expected one --${twice}, got several`)

    const config = loadConfig(flags.config, command.needsConfig)
    const url = flags['database-url'] ?? process.env.DATABASE_URL
    return (await command.run({ flags, config, connect: (fn) => withTrail(url, config, fn) })) ?? 0
  } catch (error) {
    const code = codeOf(error) ?? ''
    if (code === 'EPIPE') return 0 // the reader, such as `head`, has had enough
    const usage = code === 'FST_THREADLINE_INVALID_USAGE' || code.startsWith('ERR_PARSE_ARGS')
    const line = hideSecrets((error as Error).message)
      .replace(/\. To specify a positional.*/s, '')
      .replace(/\s*\n\s*/g, ' ')
    console.error(`threadline: ${line}${usage ? ' (see threadline --help)' : ''}`)
    return usage ? 2 : 1
  }
}
