import type { Page, Transaction } from '../../store/types.js'
import { ALL_TIME, type Conditions, conditionsOf } from '../conditions.js'
import { largeAmong } from '../investigate/counts.js'
import { cursorOf, PAGE_BYTES, type Paging, type Position } from '../paging.js'
import { before, scan } from '../scan.js'
import type { Snapshot } from '../snapshot.js'
import { transactionSource } from '../transactions.js'
import { type ActivityEntry, hostAction } from './entry.js'
import { type Story, storiesOf } from './stories.js'
import { tell } from './tell.js'

/** A page ends early once it has passed over so many of the trail's own actions, or read so many transactions for nothing. */
const MOST_PASSED = 20_000
const MOST_READ_IN_VAIN = 5000
/** How long it searches under a filter that has no index. */
const SEARCH_MS = 2000
/** How many transactions are listed, and how many are read with their changes, at a go. */
const MOST_LISTED = 5000
const MOST_READ = 200

/** Drops those that have neither a change nor an action of the host's. It is cheap, for there may be very many. */
async function worthReading(snapshot: Snapshot, all: Transaction[]): Promise<Transaction[]> {
  const own = all.filter((one) => one.action && !hostAction(one))
  const withChanges = await largeAmong(
    snapshot,
    snapshot.scope?.conditions ?? (await conditionsOf(snapshot, [])),
    own,
    0,
  )
  const left = new Set(own.filter(({ id }) => !withChanges.has(id)))
  return all.filter((one) => !left.has(one))
}

/** The stories of a page, and where the next one starts. It looks for one more than `limit`, to know if there is a next. */
async function find(
  snapshot: Snapshot,
  conditions: Conditions,
  { limit, after: start, maxBytes = PAGE_BYTES }: Paging,
): Promise<{ stories: Story[]; next?: Position }> {
  // A transaction goes by the time at which it began, and its entry has all its changes.
  const { from, to } = snapshot.scope?.conditions ?? ALL_TIME
  const ofChanges = { ...conditions, from, to }
  const source = await transactionSource(snapshot, conditions, start)
  const deadline = performance.now() + SEARCH_MS
  const stories: Story[] = []
  let [passed, inVain, bytes] = [0, 0, 0]

  for (let after = start, size = limit + 1; ; size = Math.min(4 * size, MOST_LISTED)) {
    const { items, searchedTo } = await scan(source, after, size, deadline)
    const waiting = await worthReading(snapshot, items)
    passed += items.length - waiting.length
    while (waiting.length > 0) {
      const some = waiting.slice(0, Math.min(limit + 1 - stories.length + inVain, MOST_READ))
      const found = await storiesOf(snapshot, ofChanges, some, maxBytes - bytes)
      const last = waiting.splice(0, found.read).at(-1)
      stories.push(...found.stories)
      if (stories.length > limit) return { stories: stories.slice(0, limit), next: stories[limit - 1]?.transaction }
      inVain += found.read - found.stories.length
      bytes += found.bytes
      if (bytes >= maxBytes || inVain >= MOST_READ_IN_VAIN) return { stories, next: last }
    }
    if (searchedTo) return { stories, next: before(searchedTo) }
    if (items.length < size) return { stories }
    after = items.at(-1)
    if (passed >= MOST_PASSED) return { stories, next: after }
  }
}

export async function activity(
  snapshot: Snapshot,
  conditions: Conditions,
  paging: Paging,
): Promise<Page<ActivityEntry>> {
  const { stories, next } = await find(snapshot, conditions, paging)
  return { items: await tell(snapshot, stories), nextCursor: next ? cursorOf(next) : null }
}
