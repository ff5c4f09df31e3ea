import { createHash, randomBytes } from 'node:crypto'
import { CONTEXT_ID } from '../../store/names.js'

/**
 * What stays of a record that was purged early, until the whole trail's cut-off passes its transaction. Its hash can be computed
 * from this, which shows that a rule covered it, and it has no value to test a guess against.
 */
export interface Outline {
  id: string
  at: string
  /** The id of the latest purge at the time. */
  purge: number
  /** A change's table id, operation and sides. For a context, the salt and the name of its action, or two empty strings. */
  head: string[]
  commitments: [name: string, commitment: string][]
}

/**
 * What the ledger keeps so that one record can be hashed again: the seed of its salts; or, after an erasure, each field's
 * salt or commitment; or, after a purge, its time and its hash or outline. `id` is a change's, or CONTEXT_ID.
 */
export type Opening = Kept | Purged
export type Kept = { id: string; seed: Buffer } | { id: string; secrets: string[] }
export type Purged = { id: string; at: string; content: string } | Outline

const SEED = 16
const HASH = 32
const TIME = 27
const HEAD = 9
const NUMBER = 4
const [SEEDED, ERASED, PURGED, CHANGE_OUTLINE] = [0, 1, 2, 3]
export const CONTEXT_OUTLINE = 4

function numberBytes(number: number): Buffer {
  const bytes = Buffer.alloc(NUMBER)
  bytes.writeUInt32BE(number)
  return bytes
}

/** In hex, how the openings of a transaction start if it went early, when the latest purge was that one. These sort by it. */
export const outlinedStart = (purge: number): string =>
  Buffer.concat([Buffer.of(CONTEXT_OUTLINE), Buffer.alloc(HEAD - 1), numberBytes(purge)]).toString('hex')

function outlineBody({ at, purge, head, commitments }: Outline): Buffer {
  const text = Buffer.from([...head, ...commitments.map(([name]) => name)].join('\0'))
  const hashes = Buffer.from(commitments.map(([, commitment]) => commitment).join(''), 'hex')
  return Buffer.concat([numberBytes(purge), Buffer.from(at.padEnd(TIME)), numberBytes(text.length), text, hashes])
}

function readOutline(id: string, take: (length: number) => Buffer): Outline | undefined {
  const start = take(NUMBER + TIME + NUMBER)
  if (start.length < NUMBER + TIME + NUMBER) return undefined
  const texts = take(start.readUInt32BE(NUMBER + TIME))
    .toString()
    .split('\0')
  const head = texts.splice(0, id === CONTEXT_ID ? 2 : 3)
  const commitments = texts.map((name): [string, string] => [name, take(HASH).toString('hex')])
  return {
    id,
    at: start.toString('utf8', NUMBER, NUMBER + TIME).trim(),
    purge: start.readUInt32BE(),
    head,
    commitments,
  }
}

/** Whether a transaction's first opening says that it went early. */
export const isOutlinedContext = (opening: Opening | undefined): opening is Outline =>
  opening?.id === CONTEXT_ID && 'head' in opening

/** A field's secret is its salt or, once it is erased, its commitment, which is longer. */
export const isCommitment = (secret: string): boolean => secret.length === 2 * HASH

let random = Buffer.alloc(0)

export function newOpening(id: string): Kept {
  if (random.length === 0) random = randomBytes(SEED * 512)
  const seed = random.subarray(0, SEED)
  random = random.subarray(SEED)
  return { id, seed }
}

export function secretsOf(opening: Kept, count: number): string[] {
  if ('secrets' in opening) return opening.secrets
  const salts = createHash('shake256', { outputLength: SEED * count })
    .update(opening.seed)
    .digest('hex')
  const secrets: string[] = []
  for (let at = 0; at < salts.length; at += 2 * SEED) secrets.push(salts.slice(at, at + 2 * SEED))
  return secrets
}

function bodyOf(opening: Opening): [kind: number, body: Buffer] {
  if ('seed' in opening) return [SEEDED, opening.seed]
  if ('head' in opening) return [opening.id === CONTEXT_ID ? CONTEXT_OUTLINE : CHANGE_OUTLINE, outlineBody(opening)]
  if ('at' in opening) {
    return [PURGED, Buffer.concat([Buffer.from(opening.at.padEnd(TIME)), Buffer.from(opening.content, 'hex')])]
  }
  const sized = opening.secrets.map((secret) => (secret.length / 2).toString(16) + secret)
  return [ERASED, Buffer.from(`${sized.join('')}00`, 'hex')]
}

/** In hex. Each has a byte for its kind and eight for its id. Each secret has a byte for its length, and 0 ends them. */
export function packOpenings(openings: Opening[]): string {
  const bodies = openings.map(bodyOf)
  const bytes = Buffer.allocUnsafe(bodies.reduce((sum, [, body]) => sum + HEAD + body.length, 0))
  let at = 0
  bodies.forEach(([kind, body], i) => {
    bytes[at] = kind
    bytes.writeBigInt64BE(BigInt((openings[i] as Opening).id), at + 1)
    at += HEAD + body.copy(bytes, at + HEAD)
  })
  return bytes.toString('hex')
}

/** It stops at damage. The records whose openings are lost then show as ones that were never sealed. */
export function unpackOpenings(hex: string): Opening[] {
  const bytes = Buffer.from(hex, 'hex')
  const openings: Opening[] = []
  let at = 0
  const take = (length: number): Buffer => bytes.subarray(at, (at += length))
  while (at + HEAD < bytes.length) {
    const kind = bytes[at]
    const id = String(take(HEAD).readBigInt64BE(1))
    if (kind === SEEDED) openings.push({ id, seed: take(SEED) })
    else if (kind === PURGED)
      openings.push({ id, at: take(TIME).toString().trim(), content: take(HASH).toString('hex') })
    else if (kind === ERASED) {
      const secrets: string[] = []
      for (let size = take(1)[0]; size === SEED || size === HASH; size = take(1)[0])
        secrets.push(take(size).toString('hex'))
      openings.push({ id, secrets })
    } else if (kind === (id === CONTEXT_ID ? CONTEXT_OUTLINE : CHANGE_OUTLINE)) {
      const outline = readOutline(id, take)
      if (outline) openings.push(outline)
    } else break
  }
  return openings
}
