import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { parquetReadObjects } from 'hyparquet'

/** As the trail writes a time. */
const timestampFromMicroseconds = (micros) =>
  `${new Date(Number(micros / 1000n)).toISOString().slice(0, -1)}${String(micros % 1000n).padStart(3, '0')}Z`

/** The rows of a Parquet file. */
export const parquetRows = (bytes) =>
  parquetReadObjects({ file: new Uint8Array(bytes).buffer, parsers: { timestampFromMicroseconds } })

/** The Parquet files in a folder, by their names in it. */
export const parquetFiles = (folder) =>
  new Map(
    readdirSync(folder, { recursive: true })
      .filter((name) => name.endsWith('.parquet'))
      .sort()
      .map((name) => [name, readFileSync(join(folder, name))]),
  )
