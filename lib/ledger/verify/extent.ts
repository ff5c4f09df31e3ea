// Each leaf stands for its transaction's id, and for the ids above it that have no leaf. The first position also stands for those
// below all leaves. So ranges of positions that cover the ledger cover every id, and with them every record, sealed or not.
import type { Snapshot } from '../../read/snapshot.js'
import { type Range, rangesTable } from '../stored/queue.js'
import { recordsOf } from '../stored/records.js'

/** The leaves from `from` up to, but without, `to`. Left out, that is the ledger's end. */
export interface Positions {
  from: number
  to?: number
}

/** Transaction ids, with both ends. */
export type Ids = [first: bigint, last: bigint]

const LOWEST = -(2n ** 63n)
export const HIGHEST = 2n ** 63n - 1n

/** SQL for whether the leaf `l` is at one of these positions. */
export const isAt = ({ from, to }: Positions): string =>
  `${from > 0 ? `l.position >= ${from}` : 'true'} and ${to === undefined ? 'true' : `l.position < ${to}`}`

function merged(ranges: Ids[]): Ids[] {
  const result: Ids[] = []
  for (const [first, last] of ranges.filter(([a, b]) => a <= b).sort(([a], [b]) => Number(a - b))) {
    const previous = result.at(-1)
    if (!previous || first > previous[1] + 1n) result.push([first, last])
    else if (last > previous[1]) previous[1] = last
  }
  return result
}

export function except(ranges: Ids[], others: Ids[]): Ids[] {
  const holes = merged(others)
  return ranges.flatMap(([first, last]) => {
    const cuts = holes.filter(([a, b]) => a <= last && b >= first)
    const starts = [first, ...cuts.map(([, b]) => b + 1n)]
    return starts.map((start, i): Ids => [start, (cuts[i]?.[0] ?? last + 1n) - 1n])
  })
}

export const only = (id: string): Ids => [BigInt(id), BigInt(id)]

/** The transactions that a check looks at. It names its tables through this, and so has one text for a part and for the whole. */
export class Extent {
  readonly #ranges: Ids[] | undefined

  /** With no ranges, it is everything. */
  constructor(
    readonly s: string,
    ranges?: Ids[],
  ) {
    this.#ranges = ranges && merged(ranges)
  }

  get isWhole(): boolean {
    return this.#ranges === undefined
  }

  /** SQL for whether an id lies between the lowest and the highest. It lets the planner leave the other segments out. */
  spans(id: string): string {
    if (!this.#ranges) return 'true'
    return `${id} between '${this.#ranges[0]?.[0] ?? 1}'::bigint and '${this.#ranges.at(-1)?.[1] ?? 0}'::bigint`
  }

  /** SQL for their rows in one of the trail's tables. Join it, but never look up in it: that would read it for each row. */
  of(table: string): string {
    return this.within(`${this.s}.${table}`, table === 'transactions' ? 'id' : 'transaction_id')
  }

  /** The same for any table, with an index that starts with `id`. */
  within(table: string, id: string, columns = '*'): string {
    if (!this.#ranges) return table
    const ends = [0, 1].map((end) => `'{${this.#ranges?.map((range) => range[end]).join()}}'::bigint[]`)
    return `(select r.* from unnest(${ends.join()}) w(low, high), lateral (
      select ${columns} from ${table} where ${id} between w.low and w.high and ${this.spans(id)} offset 0
    ) r)`
  }

  /** For the checks that go through the segments of "changes" one by one. Undefined stands for all their rows. */
  get among(): ((segment: string) => string) | undefined {
    return this.#ranges && ((segment) => this.within(segment, 'transaction_id', 'tableoid, ctid, *'))
  }

  /** Their changes and baselines' rows as one table, `r`. */
  get records(): string {
    if (!this.#ranges) return recordsOf(this.s)
    return `(select *, null::bigint as follows from ${this.of('changes')} c union all select * from ${this.of('baselines')} b) r`
  }
}

/** The ids of the leaves at some positions, and the ids with no leaf that those stand for. */
export async function idsAt({ s, rows }: Snapshot, positions: Positions): Promise<{ sealed: Ids[]; gaps: Ids[] }> {
  const runs = await rows<{ first: string; last: string; next: string | null }>(
    () => `select first::text, last::text, (select min(transaction_id) from ${s}.ledger where transaction_id > last)::text as next
    from (
      select min(id) as first, max(id) as last from (
        select id, id::numeric - row_number() over (order by id) as run
        from (select transaction_id as id from ${s}.ledger l where ${isAt(positions)} order by position offset 0) leaves
      ) leaves group by run
    ) runs`,
  )
  const upTo = (next: string | null | undefined): bigint => (next == null ? HIGHEST : BigInt(next) - 1n)
  const gaps = runs.map(({ last, next }): Ids => [BigInt(last) + 1n, upTo(next)])
  if (positions.from === 0) {
    const [lowest] = await rows<{ id: string | null }>(() => `select min(transaction_id)::text as id from ${s}.ledger`)
    gaps.push([LOWEST, upTo(lowest?.id)])
  }
  return { sealed: runs.map(({ first, last }) => [BigInt(first), BigInt(last)]), gaps: merged(gaps) }
}

/** The ids that may still be sealed. */
export async function waitingIds({ s, rows }: Snapshot, queue: Range[]): Promise<Ids[]> {
  const found = await rows<{ first: string; last: string }>(
    (param) => `select first::text, last::text from ${rangesTable(s, param, queue)}`,
  )
  return found.map(({ first, last }) => [BigInt(first), BigInt(last)])
}
