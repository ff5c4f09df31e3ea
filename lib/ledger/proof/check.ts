import type { Static } from '@sinclair/typebox'
import { InvalidOptions, InvalidProof } from '../../errors.js'
import { decodeChange, decodeTransaction, keyColumns, lostTransaction } from '../../read/records.js'
import { type CapturedTable, lostTable } from '../../read/tables.js'
import { ERASED } from '../../store/names.js'
import type { Change, Transaction } from '../../store/types.js'
import { Exact, validator } from '../../validate.js'
import { type Checkpoint, parseCheckpoint, signatureFault } from '../format/checkpoint.js'
import { isErasable, replacementOf } from '../format/erased.js'
import { changeFrom, contextFrom, type Field } from '../format/fields.js'
import { PublicKeysInput, parsePublicKeys } from '../format/keys.js'
import { hashChange, hashContext, hashFact, hashLeaf, type Leaf, startDigest } from '../format/leaf.js'
import { rootByPath } from '../format/tree.js'
import { type KeptChange, MAX_CHANGES, Proof, type ProofFields, type ProvenTable } from './proof.js'

const ProofOptions = Exact({ publicKey: PublicKeysInput })
const checkOptions = validator(ProofOptions, InvalidOptions)
const checkShape = validator(Proof, InvalidProof)

export interface Proven {
  transaction: Transaction
  changes: Change[]
  /** Present if the proof holds only the hashes of some changes, as after a purge: how many. */
  purged?: number
  /** Present in the proof of a baseline: the rows that it found. */
  rows?: { table: string; key: Change['key']; row: Change['after'] }[]
}

/** A zero byte could move the border between two strings, and half a surrogate pair hashes as U+FFFD does. */
function hashable(text: string): string {
  if (text.includes('\0') || !text.isWellFormed()) throw new InvalidProof('The proof has text that no trail can hold')
  return text
}

/** `keyParts` is how many columns a hidden key has. */
function open(given: ProofFields, keyParts = 1): { fields: Field[]; secrets: string[]; erased: string | null } {
  const hidden: Field[] = []
  const fields = given.map((field): Field => {
    const name = hashable(field.name)
    if ('value' in field) return [name, hashable(field.value)]
    if (!isErasable(name)) throw new InvalidProof('The proof hides a field that no erasure can hide')
    hidden.push([name, replacementOf(name, ERASED, keyParts)])
    return hidden.at(-1) as Field
  })
  const secrets = given.map((field) => ('salt' in field ? field.salt : field.commitment))
  return { fields, secrets, erased: hidden.length > 0 ? JSON.stringify([Object.fromEntries(hidden)]) : null }
}

function requireIn(
  { size, root }: Checkpoint,
  leaf: Leaf & Pick<Proof['leaf'], 'position' | 'path'>,
  what: string,
): void {
  if (rootByPath(hashLeaf(leaf), leaf.position, size, leaf.path) === root) return
  throw new InvalidProof(`The proof was altered: ${what} is not what its checkpoint signed`)
}

function openTable(checkpoint: Checkpoint, { id, was, is, index, count, path, leaf }: ProvenTable): CapturedTable {
  const what = `the name of table ${id}`
  const facts = rootByPath(hashFact({ kind: 'table', id, was: hashable(was), is: hashable(is) }), index, count, path)
  if (facts !== leaf.facts) throw new InvalidProof(`The proof was altered: ${what} is not what its checkpoint signed`)
  requireIn(checkpoint, leaf, what)
  const { names, keys } = JSON.parse(is) as Pick<CapturedTable, 'names' | 'keys'>
  return { ...lostTable(Number(id)), name: names[0] as string, names, keys: keys.filter((list) => Array.isArray(list)) }
}

/** Checks everything but the checkpoint's signature. */
export function openProof(proof: Proof, checkpoint: Checkpoint): Proven {
  const tables = new Map(proof.tables.map((table) => [table.id, openTable(checkpoint, table)]))
  const { transactionId, latest } = proof.leaf
  const context = proof.context && { at: proof.context.at, ...open(proof.context.fields) }
  const digest = startDigest(context ? hashContext(context.at, context.fields, context.secrets) : '', proof.erasures)
  const kept: (Omit<KeptChange, 'fields'> & ReturnType<typeof open> & { table: CapturedTable })[] = []
  for (const change of proof.changes) {
    if ('content' in change) {
      digest.add(change.id, change.at, change.content)
      continue
    }
    const table = tables.get(change.tableId)
    if (!table) throw new InvalidProof(`The proof does not name table ${change.tableId}`)
    const opened = open(change.fields, keyColumns(table, () => true).length)
    digest.add(change.id, change.at, hashChange(change.tableId, change.op, change.sides, opened.fields, opened.secrets))
    kept.push({ ...change, ...opened, table })
  }
  requireIn(checkpoint, { ...proof.leaf, digest: digest.end() }, 'its transaction')

  const transaction = context
    ? decodeTransaction({ ...contextFrom(context.fields), id: transactionId, at: context.at, erased: context.erased })
    : lostTransaction({ transactionId, at: latest })
  const changes = kept.map((change) =>
    decodeChange({ ...change, ...changeFrom(change.fields, change.sides), transactionId }, change.table, transaction),
  )
  const purged = proof.changes.length - kept.length
  const proven =
    kept[0]?.op === 'b'
      ? { changes: [], rows: changes.map(({ table, key, after }) => ({ table, key, row: after })) }
      : { changes }
  return { transaction, ...proven, ...(purged > 0 && { purged }) }
}

/**
 * Checks a proof from `trail.prove`, with no database, and gives what it proves. It throws if that is nothing.
 *
 * @example
 * const { transaction, changes } = verifyProof(JSON.parse(text), { publicKey })
 */
export function verifyProof(proof: unknown, options: Static<typeof ProofOptions>): Proven {
  const keys = parsePublicKeys(checkOptions(options, 'verifyProof options').publicKey)
  for (const name of ['changes', 'tables']) {
    const { length } = ((proof as Record<string, unknown> | null)?.[name] ?? []) as unknown[]
    if (length > MAX_CHANGES) throw new InvalidProof(`proof.${name}: expected at most ${MAX_CHANGES}, got ${length}`)
  }
  const checked = checkShape(proof, 'proof')
  const checkpoint = parseCheckpoint(checked.checkpoint, 'proof.checkpoint')
  const fault = signatureFault(checkpoint, keys)
  if (fault) throw new InvalidProof(`The proof's checkpoint ${fault}`)
  return openProof(checked, checkpoint)
}
