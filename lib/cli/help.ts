import { COMMANDS, type Command } from './commands/index.js'
import { COMMON, FLAGS } from './flags.js'

function columns(rows: [string, string][]): string {
  const width = Math.max(...rows.map(([left]) => left.length))
  return rows.map(([left, right]) => `  ${left.padEnd(width)}  ${right}`).join('\n')
}

export const overview = (): string => `Usage: threadline <command> [flags]

${columns([...COMMANDS].map(([name, { summary }]) => [name, summary]))}

To start, set DATABASE_URL and run init, install and serve.
"threadline <command> --help" shows its flags, and "threadline --version" the version.`

export const helpFor = (name: string, { summary, example, flags, bare = [] }: Command): string =>
  `Usage: ${['threadline', name, ...bare.map((flag) => flag.toUpperCase()), '[flags]'].join(' ')}

${summary}.

${columns([...flags, ...COMMON].map((flag) => [`--${flag} ${FLAGS[flag].value}`, FLAGS[flag].help]))}

Example:
  threadline ${name} ${example}`
