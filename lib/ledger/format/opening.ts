import { createHash, randomBytes } from 'node:crypto'

/**
 * What the ledger keeps so that one record can be hashed again: the seed of its salts; or, after an erasure, each field's
 * salt or commitment; or, after a purge, its time and hash. `id` is a change's, or CONTEXT_ID.
 */
export type Opening =
  { id: string; seed: Buffer } | { id: string; secrets: string[] } | { id: string; at: string; content: string }
export type Purged = Extract<Opening, { at: string }>
export type Kept = Exclude<Opening, Purged>

const SEED = 16
const HASH = 32
const TIME = 27
const HEAD = 9
const [SEEDED, ERASED, PURGED] = [0, 1, 2]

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
    } else break
  }
  return openings
}
