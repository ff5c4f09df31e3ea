import { createPrivateKey, createPublicKey, hash, type KeyObject, randomBytes } from 'node:crypto'
import { Type } from '@sinclair/typebox'
import { InvalidSealKey } from '../../errors.js'
import { describe } from '../../validate.js'

/** A key in the text form of Go's `sumdb/note`, parsed. */
export interface NoteKey {
  name: string
  /** Four bytes, in hex. */
  id: string
  object: KeyObject
}

/** For an option that holds a key. The parsers check it, and never quote it. */
export const KeyInput = Type.Unsafe<string>(Type.Unknown())
export const PublicKeysInput = Type.Unsafe<string | readonly string[]>(Type.Unknown())

const PRIVATE = 'PRIVATE+KEY+'
const ED25519 = Buffer.of(1)
const PKCS8_PREFIX = Buffer.from('302e020100300506032b657004220420', 'hex')
const SPKI_PREFIX = Buffer.from('302a300506032b6570032100', 'hex')
const NAME = /^[^\s+\p{Cc}\p{Cs}]{1,200}$/u
const MAX_LENGTH = 2000

const idOf = (name: string, publicBytes: Buffer): string =>
  hash('sha256', Buffer.concat([Buffer.from(`${name}\n`), ED25519, publicBytes])).slice(0, 8)
const privateFrom = (seed: Buffer): KeyObject =>
  createPrivateKey({ key: Buffer.concat([PKCS8_PREFIX, seed]), format: 'der', type: 'pkcs8' })
const publicBytesOf = (key: KeyObject): Buffer =>
  createPublicKey(key).export({ format: 'der', type: 'spki' }).subarray(SPKI_PREFIX.length)

/** What tells a key from others, and is no secret. */
export const labelOf = ({ name, id }: Pick<NoteKey, 'name' | 'id'>): string => `${name}+${id}`

/**
 * Makes a key to seal with, and the public key that checks its checkpoints. `name` says whose trail this is.
 *
 * @example
 * const { key, publicKey } = generateSealKey('example.com/audit')
 */
export function generateSealKey(name: string): { key: string; publicKey: string } {
  if (typeof name !== 'string' || !NAME.test(name)) {
    throw new InvalidSealKey(
      `name: expected 1 to 200 characters with no space or "+", such as example.com/audit, got ${describe(name)}`,
    )
  }
  const seed = randomBytes(32)
  const publicBytes = publicBytesOf(privateFrom(seed))
  const text = (bytes: Buffer): string =>
    `${name}+${idOf(name, publicBytes)}+${Buffer.concat([ED25519, bytes]).toString('base64')}`
  return { key: PRIVATE + text(seed), publicKey: text(publicBytes) }
}

function parse(value: unknown, subject: string, secret: boolean): NoteKey {
  const form = `${secret ? `a private key, ${PRIVATE}` : 'a public key, '}<name>+<id>+<data>, as "threadline keygen" makes it`
  const refuse = (got: string): Error => new InvalidSealKey(`${subject}: expected ${form}, got ${got}`)
  if (typeof value !== 'string') throw refuse(describe(value))
  const text = value.length > MAX_LENGTH ? '' : value.trim()
  const isPrivate = text.startsWith(PRIVATE)
  const [, name = '', id, data = ''] =
    /^([^+]+)\+([0-9a-f]{8})\+(A[Q-Za-f][A-Za-z0-9+/]{42})$/.exec(text.slice(isPrivate ? PRIVATE.length : 0)) ?? []
  if (isPrivate && !secret) throw refuse('a private key. Keep that secret, and give its public key')
  if (!id || !NAME.test(name)) {
    throw refuse(isPrivate ? 'one that is cut short or damaged' : `other text, of ${value.length} characters`)
  }
  if (secret && !isPrivate) throw refuse('a public key')

  const bytes = Buffer.from(data, 'base64').subarray(1)
  const object = secret
    ? privateFrom(bytes)
    : createPublicKey({ key: Buffer.concat([SPKI_PREFIX, bytes]), format: 'der', type: 'spki' })
  if (idOf(name, secret ? publicBytesOf(object) : bytes) !== id) throw refuse('a damaged one: its id does not fit it')
  return { name, id, object }
}

export const parseKey = (value: unknown, subject = 'key'): NoteKey => parse(value, subject, true)

export function parsePublicKeys(value: unknown, subject = 'publicKey'): NoteKey[] {
  const list: unknown[] = Array.isArray(value) && value.length > 0 ? value : [value]
  return list.map((item) => parse(item, subject, false))
}
