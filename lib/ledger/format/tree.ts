import { hash } from 'node:crypto'

/** RFC 6962's Merkle tree. Hashes are in hex. */
export const EMPTY_ROOT = hash('sha256', '')

export const leafHash = (leaf: string): string => hash('sha256', `\0${leaf}`)
const nodeHash = (left: string, right: string): string => hash('sha256', Buffer.from(`01${left}${right}`, 'hex'))

/** The complete subtree over the `2 ** level` leaves from `index * 2 ** level` on. */
export interface Subtree {
  level: number
  index: number
}
export interface TreeNode extends Subtree {
  hash: string
}

/** The leaves from `start` up to, but without, `end`. */
export type Span = [start: number, end: number]

function levelWithin(count: number): number {
  let level = 0
  while (2 ** (level + 1) <= count) level++
  return level
}

/** The fewest complete subtrees that make up a span, from left to right. */
export function subtreesOf([start, end]: Span): Subtree[] {
  if (start >= end) return []
  let level = levelWithin(end - start)
  while (start % 2 ** level !== 0) level--
  return [{ level, index: start / 2 ** level }, ...subtreesOf([start + 2 ** level, end])]
}

/** The hash of a whole tree, or of a span of an audit path, from those of its `subtreesOf`. */
export function fold(hashes: string[]): string {
  return hashes.length === 0 ? EMPTY_ROOT : hashes.reduceRight((right, left) => nodeHash(left, right))
}

/** The spans whose hashes are the audit path of a leaf, from the leaf upwards. */
export function pathSpans(position: number, size: number, start = 0): Span[] {
  if (size - start <= 1) return []
  const middle = start + 2 ** levelWithin(size - start - 1)
  return position < middle
    ? [...pathSpans(position, middle, start), [middle, size]]
    : [...pathSpans(position, size, middle), [start, middle]]
}

/** The root that an audit path leads to, or undefined if it cannot be one for that position. */
export function rootByPath(leaf: string, position: number, size: number, path: string[]): string | undefined {
  const spans = pathSpans(position, size)
  if (position >= size || spans.length !== path.length) return undefined
  return path.reduce(
    (below, sibling, i) => ((spans[i] as Span)[0] > position ? nodeHash(below, sibling) : nodeHash(sibling, below)),
    leaf,
  )
}

/** The right edge of a tree, which is all that it takes to extend it. */
export class Frontier {
  constructor(
    public size = 0,
    private readonly hashes: string[] = [],
  ) {}

  get root(): string {
    return fold(this.hashes)
  }

  /** Adds the hash of a leaf, or of a subtree of that height, and gives the subtrees that this completes. */
  add(added: string, height = 0): TreeNode[] {
    const completed: TreeNode[] = []
    let top = added
    this.size += 2 ** height
    for (let level = height + 1, count = this.size / 2 ** height; count % 2 === 0; level++, count /= 2) {
      top = nodeHash(this.hashes.pop() as string, top)
      completed.push({ level, index: count / 2 - 1, hash: top })
    }
    this.hashes.push(top)
    return completed
  }
}

export function rootOf(leaves: string[]): string {
  const tree = new Frontier()
  for (const leaf of leaves) tree.add(leaf)
  return tree.root
}
