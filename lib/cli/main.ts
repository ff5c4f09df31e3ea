import { existsSync, readFileSync } from 'node:fs'
import { readConfig } from '../config/file.js'
import { type Config, DEFAULT_PATH } from '../config/schema.js'
import { codeOf, InvalidOptions } from '../errors.js'
import { commandNamed, flagsFor, skim } from './arguments.js'
import { COMMANDS, type Command } from './commands/index.js'
import { hideSecrets, withTrail } from './connection.js'
import { helpFor, overview } from './help.js'
import { tell } from './terminal.js'

/** These name one fault a line. */
const LISTS = ['FST_THREADLINE_INVALID_OPTIONS', 'FST_THREADLINE_INVALID_TABLE']

function version(): string {
  const manifest = readFileSync(new URL(import.meta.resolve('fastify-threadline/package.json')), 'utf8')
  return (JSON.parse(manifest) as { version: string }).version
}

function configFor({ config }: Command, path: string | undefined): Config {
  if (config === 'unread') return {}
  if (path !== undefined || existsSync(DEFAULT_PATH)) return readConfig(path ?? DEFAULT_PATH)
  if (config !== 'needed') return {}
  throw new InvalidOptions(`${DEFAULT_PATH}: expected a config, got no such file. "threadline init" writes one`)
}

/** Runs the command and gives its exit code: 1 for a problem or a failure, 2 for wrong usage. */
export async function main(args: string[]): Promise<number> {
  const asked = skim(args)
  const { name = '' } = asked
  try {
    if (asked.version || asked.help || args.length === 0) {
      console.log(asked.version ? version() : name ? helpFor(name, commandNamed(name)) : overview())
      return args.length === 0 ? 2 : 0
    }
    const command = commandNamed(name)
    const flags = flagsFor(name, command, args)
    const config = configFor(command, flags.config)
    const url = flags['database-url'] ?? process.env.DATABASE_URL
    return (await command.run({ flags, config, connect: (fn) => withTrail(url, config, fn) })) ?? 0
  } catch (error) {
    const code = codeOf(error) ?? ''
    if (code === 'EPIPE') return 0 // the reader, such as `head`, has had enough
    const usage = code === 'FST_THREADLINE_INVALID_USAGE' || code.startsWith('ERR_PARSE_ARGS')
    const help = usage ? ` (see threadline ${COMMANDS.has(name) ? `${name} ` : ''}--help)` : ''
    const message = hideSecrets((error as Error).message) + help
    for (const line of LISTS.includes(code) ? message.split('\n') : [message.replace(/\s*\n\s*/g, ' ')]) tell(line)
    return usage ? 2 : 1
  }
}
