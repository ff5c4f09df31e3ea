import type { ColumnSource, ParquetWriter } from 'hyparquet-writer'

type Element = ParquetWriter['schema'][number]

/** What a cell holds, by its column's type. `json` is text too, and is expected to be long and to differ from row to row. */
interface Cells {
  int64: bigint
  /** Microseconds since 1970, in UTC. */
  time: bigint
  text: string | null | undefined
  json: string | null | undefined
  list: string[]
}
type Type = keyof Cells

export type Column<Item> = { [T in Type]: { type: T; cell: (item: Item) => Cells[T]; isRanged?: boolean } }[Type]

/** By name. The file has the lowest and highest value of a column that `isRanged`, by which an engine skips row groups. */
export type Columns<Item> = Record<string, Column<Item>>

/** A row group is held in memory, and is encoded in one turn of the event loop. It ends at either limit. */
const GROUP = { rows: 10_000, characters: 8_000_000 }

const TEXT = { type: 'BYTE_ARRAY', converted_type: 'UTF8', logical_type: { type: 'STRING' } } as const

function elementsOf(name: string, type: Type): Element[] {
  if (type === 'int64') return [{ name, type: 'INT64', repetition_type: 'REQUIRED' }]
  if (type === 'time') {
    const logical_type = { type: 'TIMESTAMP', isAdjustedToUTC: true, unit: 'MICROS' } as const
    return [{ name, type: 'INT64', converted_type: 'TIMESTAMP_MICROS', logical_type, repetition_type: 'REQUIRED' }]
  }
  if (type !== 'list') return [{ name, ...TEXT, repetition_type: 'OPTIONAL' }]
  return [
    { name, converted_type: 'LIST', logical_type: { type: 'LIST' }, repetition_type: 'REQUIRED', num_children: 1 },
    { name: 'list', repetition_type: 'REPEATED', num_children: 1 },
    { name: 'element', ...TEXT, repetition_type: 'REQUIRED' },
  ]
}

/** The rows that have not been written yet, by column. */
class RowGroup<Item> {
  rows = 0
  #characters = 0
  readonly #columns: { name: string; column: Column<Item>; cells: unknown[] }[]

  constructor(columns: Columns<Item>) {
    this.#columns = Object.entries(columns).map(([name, column]) => ({ name, column, cells: [] }))
  }

  add(item: Item): void {
    for (const { column, cells } of this.#columns) {
      const cell = column.cell(item)
      if (typeof cell === 'string') this.#characters += cell.length
      // The library's own encoding of text is several times slower.
      cells.push(column.type === 'json' && cell ? Buffer.from(cell as string) : cell)
    }
    this.rows++
  }

  get isFull(): boolean {
    return this.rows >= GROUP.rows || this.#characters >= GROUP.characters
  }

  get data(): ColumnSource[] {
    return this.#columns.map(({ name, column: { type, isRanged = false }, cells }) => ({
      name,
      data: cells,
      statistics: isRanged,
      offsetIndex: false,
      ...(type !== 'text' && type !== 'list' && { encoding: 'PLAIN' }),
    }))
  }
}

/** A Parquet file of the items: a chunk for each row group, and one for the footer. The same items give the same bytes. */
export async function* parquet<Item>(lists: AsyncIterable<Item[]>, columns: Columns<Item>): AsyncGenerator<Buffer> {
  const { ByteWriter, ParquetWriter } = await import('hyparquet-writer')
  const entries = Object.entries(columns)
  const schema = [
    { name: 'root', num_children: entries.length },
    ...entries.flatMap(([name, { type }]) => elementsOf(name, type)),
  ]
  const bytes = new ByteWriter()
  const file = new ParquetWriter({ writer: bytes, schema })
  function written(): Buffer {
    const chunk = Buffer.from(bytes.getBuffer())
    bytes.index = 0
    return chunk
  }

  let group = new RowGroup(columns)
  async function endGroup(): Promise<void> {
    await file.write({ columnData: group.data, rowGroupSize: group.rows })
    group = new RowGroup(columns)
  }
  for await (const items of lists) {
    for (const item of items) {
      group.add(item)
      if (!group.isFull) continue
      await endGroup()
      yield written()
    }
  }
  if (group.rows > 0) await endGroup()
  await file.finish()
  yield written()
}
