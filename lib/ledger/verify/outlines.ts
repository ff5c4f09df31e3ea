// What verify needs to judge the records that went early.
import type { Snapshot } from '../../read/snapshot.js'
import { WHOLE_TRAIL } from '../../store/purges.js'
import { timeText } from '../../store/time.js'
import type { Outline } from '../format/opening.js'

const WINDOW = 5000

export class Outlines {
  static readonly #loaded = new WeakMap<Snapshot['rows'], Promise<Outlines>>()
  #cuts = new Set<string>()

  /** `cutoffs` has each scope's purges in order, each with the latest cut-off up to it. */
  private constructor(
    private readonly snapshot: Snapshot,
    private readonly cutoffs: Map<number, { id: number; before: string }[]>,
  ) {}

  /** It is loaded once for each view of the trail. */
  static of(snapshot: Snapshot): Promise<Outlines> {
    const outlines = Outlines.#loaded.get(snapshot.rows) ?? Outlines.#load(snapshot)
    Outlines.#loaded.set(snapshot.rows, outlines)
    return outlines
  }

  static async #load(snapshot: Snapshot): Promise<Outlines> {
    const found = await snapshot.rows<Record<'scope' | 'id' | 'before', string>>(
      () => `select scope::text, id::text, ${timeText('max(before) over (partition by scope order by id)')} as before
        from ${snapshot.s}.purges_by_rule p where scope > ${WHOLE_TRAIL} order by p.id`,
    )
    const cutoffs = new Map<number, { id: number; before: string }[]>()
    for (const { scope, id, before } of found) {
      const purge = { id: Number(id), before }
      if (!cutoffs.get(Number(scope))?.push(purge)) cutoffs.set(Number(scope), [purge])
    }
    return new Outlines(snapshot, cutoffs)
  }

  /** Whether the scope had been purged past the record by the time that its outline gives. */
  covers(scope: number, { at, purge }: Outline): boolean {
    const purges = this.cutoffs.get(scope) ?? []
    let [low, high] = [0, purges.length]
    while (low < high) {
      const middle = (low + high) >> 1
      if ((purges[middle]?.id as number) <= purge) low = middle + 1
      else high = middle
    }
    return at !== '' && at < (purges[low - 1]?.before ?? '')
  }

  /** Whether reads know that a transaction has lost records of a table. */
  async isNotedAsCut(transactionId: string, tableId: string): Promise<boolean> {
    const key = `${transactionId} ${tableId}`
    if (this.#cuts.has(key)) return true
    // The next transactions in the ledger mostly have the next ids, and a few have earlier ones.
    const some = (end: string, order: string, limit: number): string => `(
      select transaction_id || ' ' || table_id as key from ${this.snapshot.s}.cut_transactions
      where transaction_id ${end} ${BigInt(transactionId)} and loser = 't' order by transaction_id ${order} limit ${limit}
    )`
    const found = await this.snapshot.rows<{ key: string }>(
      () => `${some('>=', 'asc', WINDOW)} union all ${some('<', 'desc', WINDOW / 10)}`,
    )
    this.#cuts = new Set(found.map((cut) => cut.key))
    return this.#cuts.has(key)
  }
}
