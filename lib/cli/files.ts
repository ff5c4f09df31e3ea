import { closeSync, openSync, readSync, renameSync, writeFileSync } from 'node:fs'
import { codeOf, InvalidOptions } from '../errors.js'

const CHUNK = 65_536
const CAUSES: Record<string, string> = {
  ENOENT: 'no such file',
  EISDIR: 'a folder',
  EACCES: 'a file that this user may not read',
  ERR_ENCODING_INVALID_ENCODED_DATA: 'bytes that are not text',
}

/** Every file that is read starts with an ASCII character, so UTF-16 shows in two bytes even with no byte-order mark. */
export function decode(bytes: Buffer): string {
  const [first, second] = bytes
  const encoding = first === 0xff || second === 0 ? 'utf-16le' : first === 0xfe || first === 0 ? 'utf-16be' : 'utf-8'
  return new TextDecoder(encoding, { fatal: true }).decode(bytes)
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

/** The same for a file that the command keeps, and creates on its first run. */
export function readKept(path: string, what: string): string | undefined {
  try {
    return readText(path, what)
  } catch (error) {
    if (codeOf((error as Error).cause) === 'ENOENT') return undefined
    throw error
  }
}

/** A crash leaves the old text or the new. */
export function writeKept(path: string, text: string): void {
  const draft = `${path}.${process.pid}.tmp`
  try {
    writeFileSync(draft, text, { flush: true })
    renameSync(draft, path)
  } catch (cause) {
    throw new InvalidOptions(`${path}: cannot write the file: ${codeOf(cause)}`, { cause })
  }
}
