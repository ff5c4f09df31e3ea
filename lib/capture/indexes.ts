import type { Store } from '../store/store.js'
import { syncSearchIndexes } from './search.js'
import { type BackfillOptions, backfillTerms } from './terms/backfill.js'
import { backfillTraits } from './traits.js'

/**
 * Indexes what is already stored: its traits, for `patience` milliseconds at most, and what the policies `title`, `tenant` and
 * `search` ask.
 */
export async function syncIndexes(store: Store, options?: BackfillOptions, patience?: number): Promise<void> {
  await backfillTraits(store, options, patience)
  await backfillTerms(store, options)
  await syncSearchIndexes(store)
}
