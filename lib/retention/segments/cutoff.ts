import type { Snapshot } from '../../read/snapshot.js'
import { WHOLE_TRAIL } from '../../store/purges.js'
import { segmentName } from '../../store/segments.js'
import { timeText } from '../../store/time.js'
import { loadLayout, segmentsOf } from './layout.js'

/** To delete the rows of a smaller segment costs little. */
const WORTH_DROPPING = 16_000_000

/**
 * The cut-off for a purge of what is due before `due`. If that time falls within a large segment, the cut-off is that segment's
 * start, so that it can be dropped whole once all of it is due. One that spans over twice `spanMs` is not waited for.
 */
export async function cutoffSparingSegment(snapshot: Snapshot, due: string, spanMs: number): Promise<string> {
  const { s, rows } = snapshot
  const layout = await loadLayout(snapshot)
  let end = ''
  for (const { number } of layout.isPublished ? [] : segmentsOf(layout)) {
    const [contexts, changes, parts] = ['transactions', 'changes', 'ledger_parts'].map(
      (table) => `${s}.${segmentName(table, number)}`,
    ) as [string, string, string]
    // What went early has left outlines, which a segment waits for too.
    const outlined = `select max(until) from ${parts} where exists (select from ${s}.purges_by_rule where scope > ${WHOLE_TRAIL})`
    const [found] = await rows<{ first: string | null; after: string | null; spared: string | null }>(
      (param) => `select ${timeText('first')} as first, ${timeText("(last + '1 us')")} as after, case
          when last - first <= ${2 * spanMs} * interval '1 ms'
            and pg_total_relation_size(${param(contexts)}::text::regclass) + pg_total_relation_size(${param(changes)}::text::regclass) >= ${WORTH_DROPPING}
          then 'yes' end as spared
        from (select (select min(at) from ${contexts}), greatest((select max(at) from ${contexts}), (select max(at) from ${changes}), (${outlined}))) t(first, last)`,
    )
    if (!found?.first || !found.after) continue
    if (found.after > due) return found.spared && found.first < due ? ([found.first, end].sort()[1] as string) : due
    // A long transaction can end after the next segment has begun.
    if (found.after > end) end = found.after
  }
  return due
}
