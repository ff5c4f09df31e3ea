import { actorQuery, encodeName, encodeValue } from '../../read/text/query.js'
import { commandLine } from '../../read/text/shell.js'
import type { EraseTarget } from './erase.js'

const pairs = (flag: string, values: object = {}): string[] =>
  Object.entries(values).map(([name, value]) => `--${flag}=${encodeName(name)}=${encodeValue(String(value))}`)

/** The command for a dry run of a target whose values are text. */
export function eraseCommand(target: EraseTarget): string {
  if ('actor' in target)
    return commandLine('erase', `--actor=${actorQuery(target.actor as { type: string; id: string })[0]?.[1]}`)
  const { table, key, values, columns = [] } = target
  const only = columns.map((column) => `--column=${column}`)
  return commandLine('erase', `--table=${table}`, ...pairs('key', key), ...pairs('value', values), ...only)
}
