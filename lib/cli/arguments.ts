import { parseArgs } from 'node:util'
import { InvalidUsage } from '../errors.js'
import { suggestion } from '../read/text/nearest.js'
import { describe } from '../validate.js'
import { COMMANDS, type Command } from './commands/index.js'
import { COMMON, FLAGS, type Flag, type Flags } from './flags.js'

/** A flag may be spelt as the pages' parameter is: `--actorType`, or `--value.order_id=7`. */
function asFlags(arg: string, index: number, args: string[]): string[] {
  const member = /^--(value|meta|target-key|targetKey)\.([^=]+)(=.*)?$/s
  if (member.test(args[index - 1] ?? '') && !args[index - 1]?.includes('=')) return []
  const [, flag, name, value = `=${args[index + 1] ?? ''}`] = member.exec(arg) ?? []
  if (flag) return [`--${flag.replace('Key', '-key')}=${name}${value}`]
  return [
    arg.replace(/^(--[a-z]+)([A-Z][a-z]+)(?==|$)/, (_, head: string, tail: string) => `${head}-${tail.toLowerCase()}`),
  ]
}

/** No flag is a number, so `--key -1` can only mean `--key=-1`. */
function withNegatives(args: string[]): string[] {
  const joins = (index: number): boolean =>
    /^-\d/.test(args[index + 1] ?? '') &&
    Object.entries(FLAGS).some(([flag, { type }]) => type === 'string' && args[index] === `--${flag}`)
  return args.flatMap((arg, index) => (joins(index) ? `${arg}=${args[index + 1]}` : joins(index - 1) ? [] : arg))
}

/** What a command line asks for, read leniently, so that help needs no valid flags. */
export function skim(args: string[]): { name: string | undefined; help: boolean; version: boolean; given: string[] } {
  const { values, positionals } = parseArgs({ args: args.flatMap(asFlags), options: FLAGS, strict: false })
  const asksHelp = positionals[0] === 'help'
  return {
    name: positionals[asksHelp ? 1 : 0],
    help: asksHelp || 'help' in values,
    version: 'version' in values,
    given: Object.keys(values),
  }
}

export function commandNamed(name = ''): Command {
  const command = COMMANDS.get(name)
  if (command) return command
  const names = [...COMMANDS.keys()]
  throw new InvalidUsage(`expected one of ${names.join(', ')}, got ${describe(name)}${suggestion(name, names)}`)
}

export function flagsFor(name: string, { flags: own, bare = [] }: Command, args: string[]): Flags {
  const known = [...own, ...COMMON]
  const stray = skim(args).given.find((flag) => !known.includes(flag as Flag))
  if (stray) {
    const spelt = `${stray.length > 1 ? '--' : '-'}${stray}`
    const longer = known.filter((flag) => flag.startsWith(stray))
    const hint =
      longer.length === 1 ? `. Did you mean --${longer[0]}?` : suggestion(stray, known).replace('mean ', 'mean --')
    throw new InvalidUsage(`${name} has no ${spelt}${hint}`)
  }
  const spelt = withNegatives(args.flatMap(asFlags))
  const extra = parseArgs({ args: spelt, options: FLAGS, allowPositionals: true }).positionals.slice(1)
  if (extra.length > 0 && bare.length === 0)
    throw new InvalidUsage(`${name} takes only flags, got ${describe(extra[0])}`)
  const open = bare.filter((flag, i) => i === bare.length - 1 || !skim(args).given.includes(flag))
  const named = extra.map((value, i) => `--${open[i] ?? open.at(-1)}=${value}`)
  const { values, tokens } = parseArgs({
    args: [...named, ...spelt],
    options: FLAGS,
    allowPositionals: true,
    tokens: true,
  })
  const single = tokens.flatMap((token) =>
    token.kind === 'option' && !('multiple' in FLAGS[token.name]) ? token.name : [],
  )
  const twice = single.find((flag, index) => single.indexOf(flag) < index)
  if (twice) throw new InvalidUsage(`expected one --${twice}, got several`)
  return values
}
