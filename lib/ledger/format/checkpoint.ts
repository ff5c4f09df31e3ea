import { sign, verify } from 'node:crypto'
import { Type } from '@sinclair/typebox'
import { InvalidCheckpoint } from '../../errors.js'
import { describe } from '../../validate.js'
import { labelOf, type NoteKey } from './keys.js'

/** A C2SP tlog-checkpoint in a signed note. */
export interface Checkpoint {
  origin: string
  size: number
  /** In hex. */
  root: string
  /** The part that is signed. */
  body: string
  signatures: { name: string; id: string; bytes: Buffer }[]
  text: string
}

/** For an option that holds a checkpoint's text. `parseCheckpoint` checks it. */
export const CheckpointInput = Type.Unsafe<string>(Type.Unknown())

/** The origin of a checkpoint that no key signed. */
const UNSIGNED = 'threadline'
/** Room for the signatures of many witnesses. */
const MAX_LENGTH = 100_000

export function parseCheckpoint(value: unknown, subject = 'checkpoint'): Checkpoint {
  const refuse = (got: string): Error =>
    new InvalidCheckpoint(`${subject}: expected the text that sealing gave, whole, got ${got}`)
  if (typeof value !== 'string') throw refuse(describe(value))
  if (value.length > MAX_LENGTH) throw refuse(`${value.length} characters, where the most is ${MAX_LENGTH}`)
  if (value.includes('PRIVATE+KEY+')) throw refuse('a private key')
  // An editor may have changed the line ends, or added a byte-order mark, spaces or blank lines.
  const text = `${value
    .trim()
    .split(/\r\n?|\n/)
    .map((line) => line.trimEnd())
    .join('\n')}\n`
  const end = text.indexOf('\n\n') + 1 || text.length
  const body = text.slice(0, end)
  const [origin = '', size = '', root = ''] = body.split('\n')
  if (!origin) throw refuse('empty text')
  if (/[^\P{Cc}\n]/u.test(text)) throw refuse('text with a control character')
  if (!/^(0|[1-9]\d{0,14})$/.test(size)) throw refuse('text whose second line is not a size')
  if (!/^[A-Za-z0-9+/]{42}[AEIMQUYcgkosw048]=$/.test(root)) throw refuse('text whose third line is not a hash')
  if (/^— /m.test(body)) throw refuse('text with no blank line before its signature')

  const lines = text.slice(end + 1).split('\n')
  const signatures = lines.slice(0, -1).map((line, i) => {
    const [, name, data = ''] = /^— ([^\s+]+) ([A-Za-z0-9+/]{7,}={0,2})$/.exec(line) ?? []
    if (!name) throw refuse(`text whose line ${body.split('\n').length + i + 1} is not a signature`)
    const bytes = Buffer.from(data, 'base64')
    return { name, id: bytes.toString('hex', 0, 4), bytes: bytes.subarray(4) }
  })
  return { origin, size: Number(size), root: Buffer.from(root, 'base64').toString('hex'), body, signatures, text }
}

/** When sealing was last resumed after a loss, as the checkpoint's origin says, or 0. */
export function resumedAt({ origin, signatures }: Checkpoint): number {
  return signatures.some(({ name }) => name === origin) ? 0 : Number(/\/resumed\/(\d+)$/.exec(origin)?.[1] ?? 0)
}

export function makeCheckpoint(size: number, root: string, key?: NoteKey, resumed = 0): Checkpoint {
  const origin = key ? key.name + (resumed ? `/resumed/${resumed}` : '') : UNSIGNED
  const body = `${origin}\n${size}\n${Buffer.from(root, 'hex').toString('base64')}\n`
  if (!key) return parseCheckpoint(body)
  const signature = Buffer.concat([Buffer.from(key.id, 'hex'), sign(null, Buffer.from(body), key.object)])
  return parseCheckpoint(`${body}\n— ${key.name} ${signature.toString('base64')}\n`)
}

/** Why none of `keys` vouches for a checkpoint, or undefined if one does. Signatures by other keys are passed over. */
export function signatureFault({ body, signatures }: Checkpoint, keys: NoteKey[]): string | undefined {
  const known = signatures.flatMap((signature) =>
    keys.filter((key) => labelOf(key) === labelOf(signature)).map((key) => ({ key, bytes: signature.bytes })),
  )
  const bad = known.find(({ key, bytes }) => !verify(null, Buffer.from(body), key.object, bytes))
  if (bad) return `has a signature by ${labelOf(bad.key)} that does not fit its text`
  if (known.length > 0) return undefined
  if (signatures.length === 0) return 'is not signed'
  return `is signed by ${signatures.slice(0, 3).map(labelOf).join(', ')}, not by ${keys.map(labelOf).join(' or ')}`
}
