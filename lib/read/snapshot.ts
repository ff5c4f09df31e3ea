import { type Rows, readOnly, type Store } from '../store/store.js'

/** One consistent view of the trail, for the length of one read. */
export interface Snapshot {
  s: string
  rows: Rows
}

export function read<Result>(store: Store, fn: (snapshot: Snapshot) => Promise<Result>): Promise<Result> {
  return readOnly(store, (rows) => fn({ s: store.names.s, rows }))
}
