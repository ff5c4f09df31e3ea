import type { Snapshot } from '../../read/snapshot.js'
import type { Param, Rows } from '../../store/store.js'

const openCursors = new WeakMap<Rows, Set<number>>()

/** A list of numbers, times or hex as a parameter. */
export const list = (param: Param, items: readonly (string | number | null)[], type: string): string =>
  `${param(`{${items.map((item) => (item === '' ? '""' : (item ?? 'null'))).join()}}`)}::text::${type}[]`

/** The rows of a query in batches, each fetched while the caller works on the one before. */
export async function* batches<Row>(
  { rows }: Snapshot,
  query: (param: Param) => string,
  size: number,
): AsyncGenerator<Row[], undefined> {
  // Names are used again, because pg_stat_statements keeps an entry for each.
  const open = openCursors.get(rows) ?? new Set()
  let number = 0
  while (open.has(number)) number++
  openCursors.set(rows, open.add(number))
  const name = `threadline_${number}`
  const fetch = (): Promise<Row[]> => rows<Row>(() => `fetch ${size} from ${name}`)
  void rows((param) => `declare ${name} no scroll cursor for ${query(param)}`)
  try {
    for (let next: Promise<Row[]> | undefined = fetch(); next; ) {
      const batch: Row[] = await next
      next = batch.length === size ? fetch() : undefined
      if (batch.length > 0) yield batch
    }
  } finally {
    await rows(() => `close ${name}`)
    open.delete(number)
  }
}

/** Takes items one by one from batches. `peek` gives no promise while it has one at hand, as awaiting each would cost. */
export class Queue<Item> {
  #items: Item[] = []
  #next = 0

  constructor(private readonly source: AsyncGenerator<Item[], undefined>) {}

  peek(): Item | undefined {
    return this.#items[this.#next]
  }

  /** For when `peek` gave nothing. It gives nothing either at the end. */
  async refill(): Promise<Item | undefined> {
    this.#items = (await this.source.next()).value ?? []
    this.#next = 0
    return this.#items[0]
  }

  drop(): void {
    this.#next++
  }

  async close(): Promise<void> {
    await this.source.return(undefined)
  }
}
