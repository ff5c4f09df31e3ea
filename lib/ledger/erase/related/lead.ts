import type { EraseTarget } from '../erase.js'

/** A place that may hold the same person's data, before it is counted. */
export interface Lead {
  /**
   * - `child`: rows whose foreign key points, or pointed, to an erased row.
   * - `own`: a row that an erased row points or pointed to, and no other row is known to.
   * - `shared`: such a row that others point to as well.
   * - `copy`: a place that has an erased value or key, and may be another person's.
   * - `actor`: the actor that an erased row stands for, or whose id is an erased email address.
   * - `row`: the row that stands for an erased actor.
   */
  kind: 'child' | 'own' | 'shared' | 'copy' | 'actor' | 'row'
  target: EraseTarget
}
