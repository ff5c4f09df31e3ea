import type { Readable } from 'node:stream'
import type { Store } from '../store/store.js'
import { parseTime } from '../store/time.js'
import type { Change, Page, RowState, Transaction } from '../store/types.js'
import { asOf } from './as-of.js'
import { type Conditions, conditionsOf } from './conditions.js'
import { type Exported, type ExportFormat, exportRecords, type Format, type Kind, stream, takeTurn } from './export.js'
import type { ParsedFilter } from './filter.js'
import { findRow, history, requireTables } from './history.js'
import type { Key } from './keys.js'
import { cursorOf, type Paging, type Position } from './paging.js'
import type { Batch } from './records.js'
import { relatedHistory } from './related.js'
import { read, type Snapshot } from './snapshot.js'
import type { CapturedTable } from './tables.js'
import { type Resolved, resolveFilter } from './text/resolve.js'
import { Zone } from './text/zone.js'
import { timeline } from './timeline.js'
import { transactionSource } from './transactions.js'

function pageOf({ stored, hasMore, decode }: Batch): Page<Change> {
  return { items: stored.map(decode), nextCursor: hasMore ? cursorOf(stored.at(-1) as Position) : null }
}

/** Reads a trail. Its scope and its filters hold for every read, and `narrow` can only add to them. */
export class Reader {
  constructor(
    private readonly store: Store,
    private readonly filters: ParsedFilter[] = [],
    private readonly scope?: ParsedFilter,
  ) {}

  narrow(filter: ParsedFilter): Reader {
    return new Reader(this.store, [...this.filters, filter], this.scope).forTenant(filter.tenant)
  }

  /** A filter's tenant is a scope too. One that is not the scope's own is left to the filter, which then matches nothing. */
  forTenant(tenant: string | undefined): Reader {
    if (tenant === undefined || this.scope?.tenant !== undefined) return this
    return new Reader(this.store, this.filters, { meta: {}, ...this.scope, tenant })
  }

  /** A reader for a caller who may see only what `scope` matches. A scope that it had before stays as a filter. */
  within(scope: ParsedFilter): Reader {
    const filters = this.scope ? [...this.filters, this.scope] : this.filters
    return new Reader(this.store, filters, scope).forTenant(this.scope?.tenant)
  }

  /** Runs `fn` on one view of the trail. It must hold every read that it makes to the conditions. */
  read<Result>(fn: (snapshot: Snapshot, conditions: Conditions) => Promise<Result>): Promise<Result> {
    return read(this.store, async (whole) => {
      const scope = this.scope && { filter: this.scope, conditions: await conditionsOf(whole, [this.scope]) }
      const snapshot = { ...whole, scope }
      return fn(snapshot, await conditionsOf(snapshot, this.filters, scope?.conditions))
    })
  }

  timeline(paging: Paging): Promise<Page<Change>> {
    return this.read((snapshot, conditions) => timeline(snapshot, conditions, paging)).then(pageOf)
  }

  transactions({ limit, after }: Paging): Promise<Page<Transaction>> {
    return this.read(async (snapshot, conditions) => {
      const found = await (await transactionSource(snapshot, conditions, after)).read(after, undefined, limit + 1)
      return {
        items: found.slice(0, limit),
        nextCursor: found.length > limit ? cursorOf(found[limit - 1] as Transaction) : null,
      }
    })
  }

  history(table: string, key: Key, paging: Paging, related = false): Promise<Page<Change>> {
    return this.read(async (snapshot, conditions) => {
      const refs = await findRow(snapshot, table, key)
      return related
        ? relatedHistory(snapshot, conditions, { refs, key }, paging)
        : history(snapshot, refs, conditions, paging)
    }).then(pageOf)
  }

  asOf(table: string, key: Key, at: unknown): Promise<RowState> {
    const time = parseTime(at, 'at', 'end')
    return this.read(async (snapshot, conditions) =>
      asOf(snapshot, await findRow(snapshot, table, key), time, conditions),
    )
  }

  export(format: ExportFormat, of: Exported = 'changes'): Readable {
    return exportRecords(this.store.db, (fn) => this.read(fn), format, of)
  }

  /** An export of the records that `kind` loads. */
  exportOf<Stored extends Position, Item>(format: Format, kind: Kind<Stored, Item>): Readable {
    return stream(this.store.db, (fn) => this.read(fn), format, kind)
  }

  /** A read for one batch of an export. See `takeTurn`. */
  readInTurn<Result>(fn: (snapshot: Snapshot) => Promise<Result>): Promise<Result> {
    return takeTurn(this.store.db, () => this.read(fn))
  }

  /** See `resolveFilter`. */
  resolve(filter: ParsedFilter, zone = Zone.UTC): Promise<Resolved> {
    return this.forTenant(filter.tenant).read((snapshot, conditions) =>
      resolveFilter(snapshot, conditions, filter, zone),
    )
  }

  /** The table with this name, or FST_THREADLINE_UNKNOWN_TABLE. */
  table(name: string): Promise<CapturedTable> {
    return read(this.store, async (snapshot) => (await requireTables(snapshot, name))[0] as CapturedTable)
  }
}
