import { readFileSync } from 'node:fs'
import { parse } from 'lossless-json'
import { Config } from '../capture/policy.js'
import { codeOf, InvalidOptions } from '../errors.js'
import { validator } from '../validate.js'
import { decode } from './files.js'

const DEFAULT_PATH = 'threadline.config.json'
const checkConfig = validator(Config, InvalidOptions)

function parseJson(bytes: Buffer): unknown {
  const text = decode(bytes)
  // JSON.parse would let a table listed twice lose its first policy, and its messages quote the file.
  parse(text)
  return JSON.parse(text)
}

/** With no `--config`, a missing file is an empty config, unless the command needs one. */
export function loadConfig(given: string | undefined, needed = false): Config {
  const path = given ?? DEFAULT_PATH
  let value: unknown
  try {
    value = parseJson(readFileSync(path))
  } catch (error) {
    const missing = codeOf(error) === 'ENOENT'
    if (missing && given === undefined && !needed) return {}
    const got = missing ? 'no such file' : (error as Error).message
    throw new InvalidOptions(
      `${path}: expected JSON in UTF-8 or UTF-16, such as { "tables": { "tickets": {} } }: ${got}`,
    )
  }
  return checkConfig(value, `${path}: config`)
}
