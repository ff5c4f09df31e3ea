import { fileURLToPath } from 'node:url'
import { isDeepStrictEqual } from 'node:util'
import { evaluate, type MemberNode, parse, type ValueNode } from '@humanwhocodes/momoa'
import { InvalidOptions } from '../errors.js'
import { faultsOf } from '../validate.js'
import { Config, type TrailOptions } from './schema.js'
import { readText } from './text-file.js'

const EXAMPLE = 'JSON such as { "tables": { "tickets": {} } }'
const MAX_BYTES = 100_000_000

const nameOf = ({ name }: MemberNode): string => (name.type === 'String' ? name.value : name.name)

/** A table that is listed twice would lose its first policy. */
function valueOf(node: ValueNode, path: string): unknown {
  if (node.type === 'Array') return node.elements.map(({ value }) => valueOf(value, path))
  if (node.type !== 'Object') return evaluate(node)
  const members = new Map<string, unknown>()
  for (const member of node.members) {
    const [name, value] = [nameOf(member), valueOf(member.value, path)]
    if (members.has(name) && !isDeepStrictEqual(members.get(name), value)) {
      throw new InvalidOptions(`${path}, line ${member.loc.start.line}: Duplicate key '${name}'. Merge the two`)
    }
    members.set(name, value)
  }
  return Object.fromEntries(members)
}

function lineOf(node: ValueNode, [step, ...rest]: string[]): number {
  const inner =
    node.type === 'Object'
      ? node.members.find((member) => nameOf(member) === step)
      : node.type === 'Array' && node.elements[Number(step)]
  return inner ? lineOf(inner.value, rest) : node.loc.start.line
}

function treeOf(text: string, path: string): ValueNode {
  if (!text.trim()) throw new InvalidOptions(`${path}: expected ${EXAMPLE}, got an empty file`)
  try {
    return parse(text.replace(/\r\n?/g, '\n'), { mode: 'jsonc', allowTrailingCommas: true }).body
  } catch (cause) {
    const { message, line } = cause as Error & { line?: number }
    // A space that JSON does not take looks like one that it does.
    const got = message
      .replace(/\.? \(\d+:\d+\)$/, '')
      .replace(/[^\S ]|\p{C}/gu, (odd) => `U+${odd.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`)
    throw new InvalidOptions(`${path}: expected ${EXAMPLE}. On line ${line ?? 1}: ${got}`, { cause })
  }
}

/** Reads JSON in UTF-8 or UTF-16, with comments and trailing commas. An error names every fault, with its line. */
export function readConfig(path: string): Config {
  const tree = treeOf(readText(path, EXAMPLE, MAX_BYTES), path)
  const value = valueOf(tree, path)
  const faults = faultsOf(Config, value, 'config').map(
    (fault) => `${path}, line ${lineOf(tree, fault.path)}: ${fault.message}`,
  )
  if (faults.length > 0) throw new InvalidOptions(faults.join('\n'))
  return value as Config
}

/** The config that options give, in themselves or as a file. */
export function configOf({ config: file, ...own }: Omit<TrailOptions, 'db' | 'readDb'>): Config {
  if (file === undefined) return own
  const [both] = Object.entries(own).find(([, value]) => value !== undefined) ?? []
  if (both) throw new InvalidOptions(`trail options: expected config or ${both}, got both. Move ${both} into the file`)
  return readConfig(typeof file === 'string' ? file : fileURLToPath(file))
}
