// A table's rows as a file.
import { setImmediate } from 'node:timers/promises'
import { ExportIncomplete } from '../errors.js'
import { csv, type Format } from '../read/export.js'
import { textOf } from '../read/row-json.js'
import type { KeyedState } from './rows-as-of.js'

type Rows = () => AsyncIterable<KeyedState>

const CHUNK = { rows: 500, length: 1e6 }

const valuesOf = (item: KeyedState): Record<string, unknown> => ('row' in item ? item.row : item.key)

interface Writer {
  head: string
  line: (item: KeyedState, isFirst: boolean) => string
  tail: string
}

/** The header has to name every column that any row had, so the rows are read twice. */
async function csvWriter(rows: Rows): Promise<Writer> {
  const names = new Set<string>()
  for await (const item of rows()) for (const name of Object.keys(valuesOf(item))) names.add(name)
  const columns = [...names]
  let state = 'state'
  while (names.has(state)) state = `_${state}`
  const cell = (value: unknown): unknown => (value == null || typeof value === 'number' ? value : textOf(value))
  function line(item: KeyedState): string {
    const row = valuesOf(item)
    if (!Object.keys(row).every((name) => names.has(name))) throw new ExportIncomplete()
    return csv([[item.state, ...columns.map((column) => (Object.hasOwn(row, column) ? cell(row[column]) : null))]])
  }
  return { head: `\ufeff${csv([[state, ...columns]])}`, line, tail: '' }
}

const JSON_WRITERS: Record<Exclude<Format, 'csv'>, Writer> = {
  ndjson: { head: '', line: (item) => `${JSON.stringify(item)}\n`, tail: '' },
  json: { head: '[\n', line: (item, isFirst) => (isFirst ? '' : ',\n') + JSON.stringify(item), tail: '\n]\n' },
}

/** Nothing comes before the first rows are read, so that an early failure can still be a proper error. */
export async function* rowsText(
  format: Format,
  rows: Rows,
  onProgress?: (rows: number) => void,
): AsyncGenerator<string> {
  const { head, line, tail } = format === 'csv' ? await csvWriter(rows) : JSON_WRITERS[format]
  let [chunk, written] = [head, 0]
  for await (const item of rows()) {
    chunk += line(item, written === 0)
    if (++written % CHUNK.rows > 0 && chunk.length < CHUNK.length) continue
    onProgress?.(written)
    yield chunk
    chunk = ''
    await setImmediate()
  }
  yield chunk + tail
}
