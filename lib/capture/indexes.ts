import type { Store } from '../store/store.js'
import { syncSearchIndexes } from './search.js'
import { type BackfillOptions, backfillTerms } from './terms/backfill.js'

/** Indexes what is already stored, as the policies `title`, `tenant` and `search` ask. */
export async function syncIndexes(store: Store, options?: BackfillOptions): Promise<void> {
  await backfillTerms(store, options)
  await syncSearchIndexes(store)
}
