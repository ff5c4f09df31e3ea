import type { Config } from '../config/schema.js'
import type { Connection } from './connection.js'
import type { Flags } from './flags.js'

/** What a command is given. */
export interface Invocation {
  flags: Flags
  config: Config
  connect: <Result>(fn: (connection: Connection) => Promise<Result>) => Promise<Result>
}
