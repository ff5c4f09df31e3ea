import type { Config } from '../config/schema.js'
import { InvalidUsage } from '../errors.js'
import type { Database } from '../store/db.js'
import { assembleTrail, type TrailParts } from '../trail.js'

export interface Connection extends TrailParts {
  db: Database
}

/** A URL or a key can turn up in a message by way of a mistyped flag or path. */
export function hideSecrets(message: string): string {
  return message.replace(/(:\/\/[^:/\s]*:).*@/g, '$1***@').replace(/(password=|PRIVATE\+KEY\+(?!<))\S+/gi, '$1***')
}

/** A password with a raw `#`, `/` or `?` would be cut short, and a part of it taken for the host. */
function isWellFormed(url: string): boolean {
  const [, authority, rest] = /^postgres(?:ql)?:\/\/([^/?#]*)(.*)$/s.exec(url) ?? []
  return authority !== undefined && (authority.includes('@') || !authority.includes(':') || !rest?.includes('@'))
}

export async function withTrail<Result>(
  url: string | undefined,
  config: Config,
  fn: (connection: Connection) => Promise<Result>,
): Promise<Result> {
  const connectionString = url?.trim()
  if (!connectionString) throw new InvalidUsage('expected DATABASE_URL or --database-url, got neither')
  if (!isWellFormed(connectionString)) {
    throw new InvalidUsage(
      'expected a database URL such as postgres://user@host/name, with any password percent-encoded',
    )
  }
  const { default: pg } = await import('pg').catch(() => {
    throw new InvalidUsage('expected the pg package, which is not installed. Run "npm install pg"')
  })
  // Each job of upkeep may need a connection, and its leases one more.
  const db = new pg.Pool({ connectionString, max: 10, connectionTimeoutMillis: 15_000, application_name: 'threadline' })
  db.on('error', () => {}) // the next query reports it
  try {
    await db.query('select').catch((error: Error) => {
      // A refused connection to a name with several addresses has no message of its own.
      const { message } = error instanceof AggregateError ? (error.errors[0] as Error) : error
      throw new Error(`cannot connect to the database: ${message}`)
    })
    return await fn({ ...assembleTrail({ db, ...config }), db })
  } finally {
    await db.end()
  }
}
