import { type Rows, readOnly, type Store } from '../store/store.js'
import type { Scope } from './scope.js'

/** One consistent view of the trail, for the length of one read. */
export interface Snapshot {
  s: string
  rows: Rows
  /** Present if the caller may see only a part of the trail. */
  scope?: Scope
}

export function read<Result>(store: Store, fn: (snapshot: Snapshot) => Promise<Result>): Promise<Result> {
  return readOnly(store, (rows) => fn({ s: store.names.s, rows }))
}
