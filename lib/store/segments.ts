// With retention, the tables that grow are partitioned by transaction id, and a segment is one partition of each. A segment has
// a range of ids to itself, so a transaction's records are all in one. A new one begins when the sequence is moved on to its range.

/** Each with the column that holds the transaction's id. Writers lock "transactions" first, so it comes first. */
export const SEGMENTED = {
  transactions: 'id',
  action_details: 'transaction_id',
  context_traits: 'transaction_id',
  label_sets: 'transaction_id',
  changes: 'transaction_id',
  record_terms: 'transaction_id',
  baselines: 'transaction_id',
  ledger_parts: 'transaction_id',
} as const
export type Segmented = keyof typeof SEGMENTED
export const SEGMENTED_TABLES = Object.keys(SEGMENTED) as Segmented[]

/** How many ids a segment has. Segment 3 starts at three times this. */
export const SEGMENT_IDS = 10_000_000_000n

/**
 * Segment 0 is the table that the trail had before. It is emptied and never dropped, since its OID tells a restore, and new
 * segments copy its indexes. `rest` takes any id that no segment has, so that no write can fail for want of one. It also holds
 * what retention keeps of a segment that is gone.
 */
export const segmentName = (table: string, segment: bigint | 'rest'): string => `${table}_segment_${segment}`

/** SQL for whether the trail is in segments. */
export const isSegmented = (s: string): string => `${s}.is_segmented()`
