import type { Readable } from 'node:stream'
import type { Store } from '../store/store.js'
import { parseTime } from '../store/time.js'
import type { Change, Page, RowState, Transaction } from '../store/types.js'
import { asOf } from './as-of.js'
import { type Conditions, conditionsOf } from './conditions.js'
import { exportChanges, type Format } from './export.js'
import type { ParsedFilter } from './filter.js'
import { findRow, history, type Key, requireTables } from './history.js'
import { cursorOf, type Paging, type Position } from './paging.js'
import type { Batch } from './records.js'
import { read, type Snapshot } from './snapshot.js'
import { type CapturedTable, tablesById } from './tables.js'
import { changeTimes, timeline } from './timeline.js'
import { type Summary, summarize, transactions } from './transactions.js'

function pageOf({ stored, hasMore, decode }: Batch): Page<Change> {
  return { items: stored.map(decode), nextCursor: hasMore ? cursorOf(stored.at(-1) as Position) : null }
}

/** Reads a trail. Its filters hold for every read, and `narrow` can only add to them. */
export class Reader {
  constructor(
    private readonly store: Store,
    private readonly filters: ParsedFilter[] = [],
  ) {}

  narrow(filter: ParsedFilter): Reader {
    return new Reader(this.store, [...this.filters, filter])
  }

  timeline(paging: Paging): Promise<Page<Change>> {
    return this.#read((snapshot, conditions) => timeline(snapshot, conditions, paging)).then(pageOf)
  }

  changeTimes(count: number): Promise<string[]> {
    return this.#read((snapshot, conditions) => changeTimes(snapshot, conditions, count))
  }

  transactions(paging: Paging): Promise<Page<Transaction>> {
    return this.#read((snapshot, conditions) => transactions(snapshot, conditions, paging))
  }

  summarize(transactionIds: string[]): Promise<Map<string, Summary>> {
    return this.#read((snapshot, conditions) => summarize(snapshot, conditions, transactionIds))
  }

  history(table: string, key: Key, paging: Paging): Promise<Page<Change>> {
    return this.#read(async (snapshot, conditions) =>
      history(snapshot, await findRow(snapshot, table, key), conditions, paging),
    ).then(pageOf)
  }

  asOf(table: string, key: Key, at: unknown): Promise<RowState> {
    const time = parseTime(at, 'at', 'end')
    return this.#read(async (snapshot, conditions) =>
      asOf(snapshot, await findRow(snapshot, table, key), time, conditions),
    )
  }

  export(format: Format): Readable {
    return exportChanges(this.store, this.filters, format)
  }

  /** The tables that the filters allow. */
  tables(): Promise<CapturedTable[]> {
    return this.#read((snapshot, { tableIds }) => tablesById(snapshot, tableIds))
  }

  /** The table with this name, or FST_THREADLINE_UNKNOWN_TABLE. */
  table(name: string): Promise<CapturedTable> {
    return read(this.store, async (snapshot) => (await requireTables(snapshot, name))[0] as CapturedTable)
  }

  #read<Result>(fn: (snapshot: Snapshot, conditions: Conditions) => Promise<Result>): Promise<Result> {
    return read(this.store, async (snapshot) => fn(snapshot, await conditionsOf(snapshot, this.filters)))
  }
}
