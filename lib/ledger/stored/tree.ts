import { LedgerAltered } from '../../errors.js'
import type { Snapshot } from '../../read/snapshot.js'
import { CONTEXT_ID } from '../../store/names.js'
import { timeText } from '../../store/time.js'
import type { Checkpoint } from '../format/checkpoint.js'
import { hashLeaf, type Leaf } from '../format/leaf.js'
import { Frontier, fold, pathSpans, rootOf, type Subtree, subtreesOf, type TreeNode } from '../format/tree.js'
import { list } from './cursor.js'
import { openingsOfLeaf } from './openings.js'

/** Smaller subtrees are not stored, but hashed again from their leaves. */
export const STORED_LEVEL = 6

export interface LedgerRow extends Leaf {
  position: string
}

export const LEAF_COLUMNS = `l.position::text, l.transaction_id::text as "transactionId", coalesce(${timeText('l.latest')}, '') as latest,
  coalesce(encode(l.facts, 'hex'), '') as facts, encode(l.digest, 'hex') as digest`

/** A leaf with its openings in hex, which are null once it is purged. */
export interface OpenLeaf extends LedgerRow {
  openings: string | null
  hasParts: string | null
}

/** A query for those, as `l`. */
export const openLeaves = (
  s: string,
  ...more: string[]
): string => `select ${[LEAF_COLUMNS, ...more].join()}, encode(${openingsOfLeaf(s)}, 'hex') as openings,
  (select 'yes' from ${s}.ledger_parts p where p.transaction_id = l.transaction_id and first_change <> ${CONTEXT_ID} limit 1) as "hasParts"
  from ${s}.ledger l`

export async function sizeOf({ s, rows }: Snapshot): Promise<number> {
  const [found] = await rows<{ size: string }>(() => `select (max(position) + 1)::text as size from ${s}.ledger`)
  return Number(found?.size ?? 0)
}

const positionsOf = ({ level, index }: Subtree): number[] =>
  Array.from({ length: 2 ** level }, (_, i) => index * 2 ** level + i)

export async function loadNodes({ s, rows }: Snapshot, subtrees: Subtree[]): Promise<(string | null)[]> {
  if (subtrees.length === 0) return []
  const found = await rows<{ hash: string | null }>((param) => {
    const column = (name: keyof Subtree): string =>
      list(
        param,
        subtrees.map((subtree) => subtree[name]),
        'bigint',
      )
    return `select (select encode(hash, 'hex') from ${s}.ledger_nodes n where n.level = w.level and n.index = w.index) as hash
      from unnest(${column('level')}, ${column('index')}) with ordinality w(level, index, place) order by place`
  })
  return found.map(({ hash }) => hash)
}

async function hashesOf(snapshot: Snapshot, subtrees: Subtree[]): Promise<string[]> {
  const { s, rows } = snapshot
  const nodes = await loadNodes(
    snapshot,
    subtrees.filter(({ level }) => level >= STORED_LEVEL),
  )
  const positions = subtrees.filter(({ level }) => level < STORED_LEVEL).flatMap(positionsOf)
  const found = await rows<LedgerRow>(
    (param) => `select ${LEAF_COLUMNS} from ${s}.ledger l where position = any(${list(param, positions, 'bigint')})`,
  )
  const leaves = new Map(found.map((row) => [Number(row.position), hashLeaf(row)]))
  const lost = (position: number): never => {
    throw new LedgerAltered(`The ledger has lost a hash at position ${position}`)
  }
  return subtrees.map((subtree) =>
    subtree.level >= STORED_LEVEL
      ? (nodes.shift() ?? lost(subtree.index * 2 ** subtree.level))
      : rootOf(positionsOf(subtree).map((position) => leaves.get(position) ?? lost(position))),
  )
}

export async function loadFrontier(snapshot: Snapshot, size: number): Promise<Frontier> {
  return new Frontier(size, await hashesOf(snapshot, subtreesOf([0, size])))
}

/** Whether `tree` is the checkpoint's with only more leaves. No stored hash is trusted for the part that was signed. */
export async function extendsCheckpoint(
  snapshot: Snapshot,
  tree: Frontier,
  { size, root }: Checkpoint,
): Promise<boolean> {
  if (size >= tree.size) return size === tree.size && root === tree.root
  const earlier = await loadFrontier(snapshot, size)
  if (earlier.root !== root) return false
  const added = subtreesOf([size, tree.size])
  const hashes = await hashesOf(snapshot, added)
  for (const [i, { level }] of added.entries()) earlier.add(hashes[i] as string, level)
  return earlier.root === tree.root
}

export async function loadPath(snapshot: Snapshot, position: number, size: number): Promise<string[]> {
  const spans = pathSpans(position, size).map(subtreesOf)
  const hashes = await hashesOf(snapshot, spans.flat())
  return spans.map((subtrees) => fold(hashes.splice(0, subtrees.length)))
}

export async function saveNodes({ s, rows }: Snapshot, nodes: TreeNode[]): Promise<void> {
  const kept = nodes.filter(({ level }) => level >= STORED_LEVEL)
  if (kept.length === 0) return
  await rows(
    (param) => `insert into ${s}.ledger_nodes select level, index, decode(hash, 'hex')
      from json_to_recordset(${param(JSON.stringify(kept))}::text::json) n(level int, index bigint, hash text)`,
  )
}
