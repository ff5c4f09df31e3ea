import { readText } from '../../config/text-file.js'
import { InvalidUsage } from '../../errors.js'
import { generateSealKey, parseKey, parsePublicKeys } from '../../ledger/format/keys.js'
import type { Invocation } from '../invocation.js'
import { writeNew } from '../files.js'
import type { Flags } from '../flags.js'

const KEY = 'THREADLINE_SEAL_KEY'
const PUBLIC_KEY = 'THREADLINE_PUBLIC_KEY'

/** One key a line, or what `keygen` printed. */
function keysIn(text: string, variable: string, other: string): string[] {
  return text
    .split(/[\r\n]+/)
    .map((line) => line.trim().replace(/^export\s+/, ''))
    .filter((line) => !line.startsWith('#') && !line.startsWith(`${other}=`))
    .flatMap((line) =>
      line
        .replace(`${variable}=`, '')
        .replace(/^(["'])(.*)\1$/, '$2')
        .split(/\s+/),
    )
    .filter(Boolean)
}

function source(
  flags: Flags,
  flag: 'key-file' | 'public-key-file',
  variable: string,
): [name: string, text: string] | undefined {
  const path = flags[flag]
  if (path === undefined) return process.env[variable] === undefined ? undefined : [variable, process.env[variable]]
  if (/\+[0-9a-f]{8}\+/.test(path))
    throw new InvalidUsage(`--${flag}: expected the name of a file, got a key. Put it in ${variable}`)
  return [path, readText(path, 'a key')]
}

export const hasSealKey = (flags: Flags): boolean => flags['key-file'] !== undefined || process.env[KEY] !== undefined

export function sealKey(flags: Flags): string {
  const [name, text] = source(flags, 'key-file', KEY) ?? []
  if (text === undefined) throw new InvalidUsage(`expected a key in ${KEY} or --key-file, or else --unsigned, got none`)
  const keys = keysIn(text, KEY, PUBLIC_KEY)
  parseKey(keys.join('\n'), name)
  return keys[0] as string
}

export function publicKeys(flags: Flags): string[] | undefined {
  const [name, text] = source(flags, 'public-key-file', PUBLIC_KEY) ?? []
  if (text === undefined) return undefined
  const keys = keysIn(text, PUBLIC_KEY, KEY)
  parsePublicKeys(keys.length > 0 ? keys : text, name)
  return keys
}

export async function keygen({ flags: { name, 'key-file': path } }: Invocation): Promise<undefined> {
  if (name === undefined)
    throw new InvalidUsage('--name: expected whose trail this is, such as example.com/audit, got none')
  const { key, publicKey } = generateSealKey(name.trim())
  if (path === undefined) return void console.log(`${KEY}=${key}\n${PUBLIC_KEY}=${publicKey}`)
  writeNew(path, `${key}\n`, 'a key', 0o600)
  console.log(publicKey)
}
