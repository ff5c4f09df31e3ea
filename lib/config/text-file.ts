import { closeSync, openSync, readSync } from 'node:fs'
import { codeOf, InvalidOptions } from '../errors.js'

const CHUNK = 65_536
const CAUSES: Record<string, string> = {
  ENOENT: 'no such file',
  EISDIR: 'a folder',
  EACCES: 'a file that this user may not read',
}

/** Every file that is read starts with an ASCII character, so UTF-16 shows in two bytes even with no byte-order mark. */
function decode(bytes: Buffer): string {
  const [first, second] = bytes
  const encoding = first === 0xff || second === 0 ? 'utf-16le' : first === 0xfe || first === 0 ? 'utf-16be' : 'utf-8'
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes)
  } catch {
    const line = new TextDecoder(encoding)
      .decode(bytes)
      .split('\ufffd')[0]
      ?.split(/\r\n?|\n/).length
    throw new Error(`bytes that are not text in ${encoding.toUpperCase()}, on line ${line}. Save it as UTF-8`)
  }
}

/** A pipe has no size to ask for. */
function readAtMost(path: string, maxBytes: number): Buffer {
  const file = openSync(path, 'r')
  try {
    const chunks: Buffer[] = []
    for (let size = 0; size <= maxBytes; ) {
      const chunk = Buffer.allocUnsafe(CHUNK)
      const length = readSync(file, chunk)
      if (length === 0) return Buffer.concat(chunks)
      chunks.push(chunk.subarray(0, length))
      size += length
    }
    throw new Error(`a file of more than ${maxBytes.toLocaleString('en')} bytes`)
  } finally {
    closeSync(file)
  }
}

/** The text of a file that should hold `what`. */
export function readText(path: string, what: string, maxBytes = 200_000): string {
  try {
    return decode(readAtMost(path, maxBytes))
  } catch (cause) {
    const got = CAUSES[codeOf(cause) ?? ''] ?? (cause as Error).message
    throw new InvalidOptions(`${path}: expected ${what}, got ${got}`, { cause })
  }
}
