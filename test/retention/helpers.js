import { keepSegments } from '../../lib/retention/segments/rotate.js'
import { TRAIL_PARTS } from '../../lib/trail.js'

/** Begins a new segment, unless the present one is empty. Upkeep does the same once a segment's time is up. */
export const rotate = (trail) => keepSegments(trail[TRAIL_PARTS].store, 0)

/** The numbers of the trail's segments. */
export async function segments({ rows }) {
  const found = await rows(`select substring(relname from '[0-9]+$')::int as n from pg_class
    where relname ~ '^changes_segment_[0-9]+$' and relkind = 'r' order by 1`)
  return found.map(({ n }) => n)
}
