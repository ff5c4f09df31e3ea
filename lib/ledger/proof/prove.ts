import {
  InvalidFilter,
  InvalidProof,
  LedgerAltered,
  NotSealed,
  ProofTooLarge,
  UnknownTransaction,
} from '../../errors.js'
import { TransactionId } from '../../read/filter.js'
import type { Snapshot } from '../../read/snapshot.js'
import { count } from '../../read/text/words.js'
import { CONTEXT_ID } from '../../store/names.js'
import type { Store } from '../../store/store.js'
import { validator } from '../../validate.js'
import { sidesOf } from '../format/fields.js'
import { hashFact, purgedContent } from '../format/leaf.js'
import { isCommitment, isOutlinedContext, type Kept, secretsOf, unpackOpenings } from '../format/opening.js'
import { pathSpans, rootOf } from '../format/tree.js'
import { hashErasures, isErasure, loadFacts } from '../stored/actions.js'
import { largest, loadCheckpoints } from '../stored/checkpoints.js'
import { Queue } from '../stored/cursor.js'
import { explainRights, readLedger } from '../stored/lock.js'
import { changesOf, fieldsOf, loadContexts, readChanges, type StoredRecord } from '../stored/records.js'
import { sealedChanges } from '../stored/sealed.js'
import { loadPath, type OpenLeaf, openLeaves } from '../stored/tree.js'
import { openProof } from './check.js'
import { MAX_CHANGES, MAX_CHARACTERS, PROOF_FORMAT, type Proof, type ProofFields, type ProvenTable } from './proof.js'

const checkId = validator(TransactionId, InvalidFilter)
/** What JSON adds to a field, when it is indented. Quoting can double a value. */
const FIELD_OVERHEAD = 150

function reveal(record: StoredRecord, opening: Kept): ProofFields {
  const fields = fieldsOf(record)
  const secrets = secretsOf(opening, fields.length)
  return fields.map(([name, value], i) => {
    const secret = secrets[i] ?? ''
    return isCommitment(secret) ? { name, commitment: secret } : { name, value, salt: secret }
  })
}

const altered = (id: string): Error => new LedgerAltered(`Transaction ${id} is not what was sealed`)

async function revealChanges(snapshot: Snapshot, leaf: OpenLeaf): Promise<Proof['changes']> {
  const id = leaf.transactionId
  const stored = new Queue(readChanges(snapshot, changesOf(snapshot.s, [id]), { erased: false }))
  const changes: Proof['changes'] = []
  let size = 0
  for await (const { openings } of sealedChanges(snapshot, leaf)) {
    if (changes.length + openings.length > MAX_CHANGES) throw new ProofTooLarge(id, count(MAX_CHANGES, 'change'))
    for (const opening of openings) {
      if ('at' in opening) {
        changes.push({ id: opening.id, at: opening.at, content: purgedContent(opening) })
        continue
      }
      const change = stored.peek() ?? (await stored.refill())
      if (change?.id !== opening.id) throw altered(id)
      stored.drop()
      const { at, tableId, op, before, after } = change
      const fields = reveal(change, opening)
      size += fields.length * FIELD_OVERHEAD + 2 * ((before?.length ?? 0) + (after?.length ?? 0))
      if (size > MAX_CHARACTERS) throw new ProofTooLarge(id, `${MAX_CHARACTERS / 1e6} MB`)
      changes.push({ id: change.id, at, tableId, op, sides: sidesOf(change) as 'ba', fields })
    }
  }
  await stored.close()
  return changes
}

async function leafOf(snapshot: Snapshot, leaf: OpenLeaf, size: number): Promise<Proof['leaf']> {
  const { transactionId, latest, facts } = leaf
  const position = Number(leaf.position)
  return { position, transactionId, latest, facts, path: await loadPath(snapshot, position, size) }
}

/** The last that was signed about a table. */
async function proveTable(snapshot: Snapshot, id: string, size: number): Promise<ProvenTable> {
  const { s, rows } = snapshot
  const [leaf] = await rows<OpenLeaf>(
    (param) => `${openLeaves(s)} where l.position = (
      select max(place) from (
        select case f.transaction_id when 0 then 0 else (select position from ${s}.ledger where transaction_id = f.transaction_id) end as place
        from ${s}.facts f where kind = 'table' and id = ${param(id)}::int
      ) places where place < ${size}
    )`,
  )
  if (!leaf)
    throw new NotSealed(`The install of table ${id} is not under a signature yet. Seal with a key, and try again.`)
  const owner = leaf.transactionId
  const facts = (await loadFacts(snapshot, [owner], leaf.position === '0' ? owner : undefined)).get(owner) ?? []
  const index = facts.findLastIndex((fact) => fact.kind === 'table' && fact.id === id)
  const { was = '', is = '' } = facts[index] ?? {}
  const hashes = facts.map(hashFact)
  const path = pathSpans(index, facts.length).map((span) => rootOf(hashes.slice(...span)))
  return {
    id,
    was,
    is,
    index,
    count: facts.length,
    path,
    leaf: { ...(await leafOf(snapshot, leaf, size)), digest: leaf.digest },
  }
}

async function build(snapshot: Snapshot, id: string): Promise<Proof> {
  const { s, rows } = snapshot
  const [leaf] = await rows<OpenLeaf>((param) => `${openLeaves(s)} where l.transaction_id = ${param(id)}::bigint`)
  const context = (await loadContexts(snapshot, [id])).get(id)
  const [own] = unpackOpenings(leaf?.openings ?? '')
  if (leaf && (leaf.openings === null || isOutlinedContext(own)))
    throw new UnknownTransaction(`${id}: it has been purged`)
  if (!leaf && !context) throw new UnknownTransaction(id)
  const checkpoint = largest((await loadCheckpoints(snapshot)).values())
  if (!leaf || !checkpoint || Number(leaf.position) >= checkpoint.size) {
    throw new NotSealed(`Transaction ${id} is not under a signature yet. Seal with a key, and try again.`)
  }
  const changes = await revealChanges(snapshot, leaf)
  const tables: ProvenTable[] = []
  for (const tableId of new Set(changes.flatMap((change) => ('tableId' in change ? change.tableId : [])))) {
    tables.push(await proveTable(snapshot, tableId, checkpoint.size))
  }
  const proof: Proof = {
    format: PROOF_FORMAT,
    checkpoint: checkpoint.text,
    leaf: await leafOf(snapshot, leaf, checkpoint.size),
    context:
      context && own?.id === CONTEXT_ID && !('at' in own) ? { at: context.at, fields: reveal(context, own) } : null,
    erasures: isErasure(context) ? await hashErasures(snapshot, id) : '',
    changes,
    tables,
  }
  try {
    openProof(proof, checkpoint)
  } catch (error) {
    throw error instanceof InvalidProof ? altered(id) : error
  }
  return proof
}

export async function prove(store: Store, transactionId: string): Promise<Proof> {
  const id = String(BigInt(checkId(transactionId, 'transactionId')))
  return readLedger(store, (snapshot) => build(snapshot, id)).catch(explainRights('prove'))
}
