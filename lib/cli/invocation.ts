import type { Config } from '../config/schema.js'
import type { Database } from '../store/db.js'
import type { Trail } from '../trail.js'
import type { Flags } from './flags.js'

/** What a command is given. */
export interface Invocation {
  flags: Flags
  config: Config
  connect: <Result>(fn: (trail: Trail, db: Database) => Promise<Result>) => Promise<Result>
}
