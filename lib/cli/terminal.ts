import { pipeline } from 'node:stream/promises'
import { styleText } from 'node:util'
import { shorten } from '../read/text/words.js'
import type { Change } from '../store/types.js'

/** Stored text with nothing left in it that a terminal would obey: control codes, line breaks, or a change of direction. */
export const plain = (text: string): string =>
  text.replace(
    /[\p{Cc}\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/gu,
    (code) => `\\u${code.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )

/** The same for lines of data, which a file or a pipe gets exactly. */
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

/** Lines for a person, on standard output. */
export const say = (lines: string | string[]): void => console.log([lines].flat().map(plain).join('\n'))

/** A remark or an error, on standard error. */
export const tell = (line: string): void => console.error(`threadline: ${plain(line)}`)

export type Style = Parameters<typeof styleText>[0]

/** Stored text, made plain, and coloured if a terminal wants that. */
export function paint(style: Style, text: string): string {
  const { NO_COLOR, TERM } = process.env
  return process.stdout.isTTY && !NO_COLOR && TERM !== 'dumb' ? styleText(style, plain(text)) : plain(text)
}

export const keyText = (key: Change['key']): string =>
  Object.entries(key ?? {})
    .map(([column, value]) => `${column}=${shorten(value, 100)}`)
    .join(' ')
