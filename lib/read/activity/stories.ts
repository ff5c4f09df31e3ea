import type { Change, Transaction } from '../../store/types.js'
import type { Conditions } from '../conditions.js'
import { type BulkPart, bulkSummaries, partsOf } from '../investigate/bulk.js'
import { type Counts, countChanges, loadCounted } from '../investigate/counts.js'
import { type IsIgnored, ignoredIn } from '../investigate/ignored.js'
import { inTrueOrder } from '../order.js'
import { decodeToShow } from '../records.js'
import type { Snapshot } from '../snapshot.js'
import { hostAction } from './entry.js'

/** An entry lists no more changes than this. */
const MAX_CHANGES = 50

/** What one transaction did, as far as a customer is told. */
export interface Story {
  transaction: Transaction
  /** Oldest first. */
  changes: Change[]
  isIgnored: IsIgnored
  parts: BulkPart[]
  /** Whether `changes` are all, and whether `parts` are. */
  isListed: boolean
  isCounted: boolean
}

export interface Stories {
  /** Those that have something to tell, of the first `read` transactions. */
  stories: Story[]
  read: number
  bytes: number
}

function countsOf(changes: Change[]): Counts {
  const kinds: Counts['kinds'] = []
  for (const { table, op } of changes) {
    const kind = kinds.find((one) => one.table === table && one.op === op)
    if (kind) kind.changes++
    else kinds.push({ table, op, changes: 1 })
  }
  return { changes: changes.length, exact: true, kinds }
}

const hasNews = ({ transaction, parts, isCounted }: Story): boolean =>
  parts.length > 0 || !isCounted || hostAction(transaction) !== null

/** The stories of some transactions, or of the first of them if their rows are larger than `maxBytes`. */
export async function storiesOf(
  snapshot: Snapshot,
  conditions: Conditions,
  transactions: Transaction[],
  maxBytes: number,
): Promise<Stories> {
  const counted = await countChanges(snapshot, conditions, transactions)
  const countsFor = ({ id }: Transaction): Counts => counted.get(id) as Counts
  const mostFor = (one: Transaction): number => Math.min(countsFor(one).changes, MAX_CHANGES)
  const wanted = transactions.map((one) => ({ id: one.id, most: mostFor(one) })).filter(({ most }) => most > 0)
  const batch = wanted.length > 0 ? await loadCounted(snapshot, conditions, wanted, maxBytes) : undefined
  const stored = batch?.stored ?? []
  const isIgnored = await ignoredIn(snapshot, stored)
  const loaded = new Map(transactions.map(({ id }) => [id, [] as Change[]]))
  for (const change of batch ? decodeToShow(batch).reverse() : []) loaded.get(change.transaction.id)?.push(change)
  const changesFor = ({ id }: Transaction): Change[] => loaded.get(id) as Change[]

  const cut = transactions.findIndex((one) => changesFor(one).length < mostFor(one))
  const read = cut < 0 ? transactions : transactions.slice(0, Math.max(1, cut))
  const large = read.filter((one) => !countsFor(one).exact || changesFor(one).length < countsFor(one).changes)
  const summaries = await bulkSummaries(snapshot, conditions, large, counted)

  const isShown = (change: Change): boolean =>
    change.changed.length === 0 || change.changed.some((column) => !isIgnored(change, column))
  const stories = read.map((transaction): Story => {
    const changes = inTrueOrder(changesFor(transaction)).filter(isShown)
    const summary = summaries.get(transaction.id)
    const parts = summary
      ? summary.parts.filter(({ onlyIgnored, exact }) => !(onlyIgnored && exact))
      : partsOf(countsOf(changes), changes, isIgnored)
    const isCounted = countsFor(transaction).exact
    return {
      transaction,
      changes,
      isIgnored,
      parts,
      isCounted,
      isListed: !summary || (isCounted && parts.length === 0),
    }
  })
  const bytes = stored.reduce((total, { before, after }) => total + (before?.length ?? 0) + (after?.length ?? 0), 0)
  return { stories: stories.filter(hasNews), read: read.length, bytes: cut < 0 ? bytes : maxBytes }
}
