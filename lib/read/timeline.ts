import { type Conditions, Where } from './conditions.js'
import type { Paging } from './paging.js'
import { type Batch, loadChanges } from './records.js'
import type { Snapshot } from './snapshot.js'
import { chooseWalk, newestChanges } from './walks.js'

export async function timeline(snapshot: Snapshot, conditions: Conditions, paging: Paging): Promise<Batch> {
  const { s } = snapshot
  const { after, limit } = paging
  const walk = await chooseWalk(snapshot, conditions, after)
  return loadChanges(
    snapshot,
    (param) => newestChanges(s, walk, new Where(s, conditions, param, after), limit + 1),
    'c.at desc, c.id desc',
    paging,
  )
}
