import { createHash, hash } from 'node:crypto'
import { CONTEXT_ID } from '../../store/names.js'
import type { Field } from './fields.js'
import { isCommitment, type Outline, type Purged } from './opening.js'
import { leafHash, rootOf } from './tree.js'

/** The hashes from a field up to a transaction's leaf, as docs/ledger-format.md defines them. They never change. */
export interface Leaf {
  transactionId: string
  latest: string
  facts: string
  digest: string
}

/** One change to what the trail knows of a table, a gap in capture or a purge. */
export interface Fact {
  kind: string
  id: string
  was: string
  is: string
}

export const commitmentOf = (secret: string, value: string): string =>
  isCommitment(secret) ? secret : hash('sha256', `${secret}\0${value}`)

function hashFields(head: string, fields: Field[], secrets: string[]): string {
  let text = head
  fields.forEach(([name, value], i) => {
    text += `\0${name}\0${commitmentOf(secrets[i] ?? '', value)}`
  })
  return hash('sha256', text)
}

export const hashContext = (at: string, fields: Field[], secrets: string[]): string =>
  hashFields(`context\0${at}`, fields, secrets)

export const hashChange = (tableId: string, op: string, sides: string, fields: Field[], secrets: string[]): string =>
  hashFields(`change\0${tableId}\0${op}\0${sides}`, fields, secrets)

/** The hash that a purged record had. */
export function purgedContent(opening: Purged): string {
  if ('content' in opening) return opening.content
  const { id, at, head, commitments } = opening
  const start = id === CONTEXT_ID ? ['context', at] : ['change', ...head]
  return hash('sha256', [...start, ...commitments.flat()].join('\0'))
}

/** The name of the action of a context that went early, or null if it had none. Undefined if the outline does not prove it. */
export function outlinedAction({ head: [salt, action], commitments }: Outline): string | null | undefined {
  const field = commitments.find(([name]) => name === 'action')
  if (!field) return null
  return field[1] === hash('sha256', `${salt}\0${action}`) ? action : undefined
}

/** A hash of strings that are too many to hold. */
export class RunningHash {
  #text: string
  #hash: ReturnType<typeof createHash> | undefined

  constructor(...first: string[]) {
    this.#text = first.join('\0')
  }

  add(a: string, b: string, c: string): void {
    this.#text += `\0${a}\0${b}\0${c}`
    if (this.#text.length < 16_000) return
    this.#hash = (this.#hash ?? createHash('sha256')).update(this.#text)
    this.#text = ''
  }

  end(): string {
    return this.#hash ? this.#hash.update(this.#text).digest('hex') : hash('sha256', this.#text)
  }
}

/** Add each change's id, time and content to it. */
export const startDigest = (context: string, erasures: string): RunningHash =>
  new RunningHash('transaction', context, erasures)

export const hashFact = ({ kind, id, was, is }: Fact): string => leafHash(`fact\0${kind}\0${id}\0${was}\0${is}`)
export const hashFacts = (facts: Fact[]): string => (facts.length === 0 ? '' : rootOf(facts.map(hashFact)))

export const hashLeaf = ({ transactionId, latest, facts, digest }: Leaf): string =>
  leafHash(`threadline/1\0${transactionId}\0${latest}\0${facts}\0${digest}`)
