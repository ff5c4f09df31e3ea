import { pipeline } from 'node:stream/promises'
import { styleText } from 'node:util'
import { isolate, plain } from '../read/text/direction.js'
import { shorten } from '../read/text/words.js'
import type { Change } from '../store/types.js'

/** One stored text in a line. The marks that isolate it would be in the way of a program that reads the output. */
export const stored = (text: string): string => (process.stdout.isTTY ? isolate(text) : plain(text))

/** Lines of data. A terminal gets them plain, and a file or a pipe exactly. */
export const forOutput = (data: string): string =>
  process.stdout.isTTY ? data.replace(/(?:[^\r\n]|\r(?!\n))+/g, plain) : data

/** Writes text as it is. A closed pipe makes it raise EPIPE. */
export const writeText = (chunks: AsyncIterable<string | Buffer> | Iterable<string>): Promise<void> =>
  pipeline(chunks, process.stdout)

export function writeData(chunks: AsyncIterable<string | Buffer> | Iterable<string>): Promise<void> {
  async function* safe(): AsyncGenerator<string | Buffer> {
    for await (const chunk of chunks) yield process.stdout.isTTY ? forOutput(String(chunk)) : chunk
  }
  return writeText(safe())
}

export const writeJson = (value: unknown): Promise<void> => writeData([JSON.stringify(value, null, 2), '\n'])

/** Right-to-left values on both sides of an arrow would change places. */
const lineText = (line: string): string => line.split(' → ').map(stored).join(' → ')

/** Lines for a person, on standard output. */
export const say = (lines: string | string[]): void => console.log([lines].flat().map(lineText).join('\n'))

/** A remark or an error, on standard error. */
export const tell = (line: string): void => console.error(`threadline: ${plain(line)}`)

export type Style = Parameters<typeof styleText>[0]

/** Stored text, made plain, and coloured if a terminal wants that. */
export function paint(style: Style, text: string): string {
  const { NO_COLOR, TERM } = process.env
  return process.stdout.isTTY && !NO_COLOR && TERM !== 'dumb' ? styleText(style, stored(text)) : stored(text)
}

export const keyText = (key: Change['key']): string =>
  Object.entries(key ?? {})
    .map(([column, value]) => `${column}=${shorten(value, 100)}`)
    .join(' ')
