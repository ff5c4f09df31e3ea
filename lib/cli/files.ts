import { renameSync, writeFileSync } from 'node:fs'
import { readText } from '../config/text-file.js'
import { codeOf, InvalidOptions } from '../errors.js'

/** The text of a file that the command keeps, and creates on its first run. */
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

/** Never overwrites one. */
export function writeNew(path: string, text: string, what: string, mode = 0o666): void {
  try {
    writeFileSync(path, text, { flag: 'wx', mode, flush: true })
  } catch (cause) {
    const why = codeOf(cause) === 'EEXIST' ? `it exists, and ${what} is never overwritten` : codeOf(cause)
    throw new InvalidOptions(`${path}: cannot write the file: ${why}`, { cause })
  }
}
