import type { Database } from 'fastify-threadline/postgres'
import { buildHelpDesk } from './app.js'
import { seedPast } from './story/past.js'

async function openDatabase(connectionString?: string): Promise<{ db: Database; close: () => Promise<void> }> {
  if (connectionString) {
    const { Pool } = await import('pg')
    const db = new Pool({ connectionString }).on('error', (error) => console.error(error.message))
    return { db, close: () => db.end() }
  }
  console.log('Starting an embedded PostgreSQL. Set DATABASE_URL to use your own.')
  const { PGlite } = await import('@electric-sql/pglite')
  const db = await PGlite.create()
  return { db, close: () => db.close() }
}

async function main(): Promise<void> {
  const { db, close } = await openDatabase(process.env.DATABASE_URL)
  await seedPast(db)
  const app = await buildHelpDesk(db)
  const url = await app.listen({ host: '127.0.0.1', port: Number(process.env.PORT || 3000) })

  // npm passes Ctrl-C on, so the signal may come twice.
  let stopping: Promise<void> | undefined
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => void (stopping ??= app.close().then(close)))

  const json = `-H 'content-type: application/json' -d`
  console.log(`
Open the audit trail. The sign-in is for the demo only.
  as an admin:              ${url}/sign-in/ada
  as Acme's support agent:  ${url}/sign-in/sam
Then see the past week at   ${url}/audit/overview
A customer's own activity:  ${url}/sign-in/carol

The admin ada impersonates the customer carol, and edits a ticket:
  curl -X POST -b demo_session=ada ${url}/impersonate/carol
  curl -X PATCH -b demo_session=ada-as-carol ${json} '{"status":"waiting"}' ${url}/tickets/1
A customer solves a ticket, which a job then closes:
  curl -X PATCH -b demo_session=gus ${json} '{"status":"solved"}' ${url}/tickets/2
An API token, and an anonymous visitor:
  curl -H 'authorization: Bearer demo-token' ${json} '{"title":"Backup failed"}' ${url}/tickets
  curl ${json} '{"title":"Hello"}' ${url}/contact/acme
What ada changed:
  curl -b demo_session=ada '${url}/audit/export.ndjson?actor=admin:ada'
One customer has been forgotten. Forget gus too, and check that the sealed trail is whole:
  curl -X POST -b demo_session=ada ${url}/forget/gus
  curl -b demo_session=ada ${url}/verify
A support agent reads a ticket. Then see who has read it:
  curl -b demo_session=sam ${url}/tickets/1
  curl -b demo_session=ada -H 'accept: application/json' '${url}/audit/transactions?action=ticket.viewed'

Ctrl-C stops the server.`)
}

main().catch((error: Error & { code?: string }) => {
  console.error(`The example did not start: ${error.message || error.code}. It reads PORT and DATABASE_URL.`)
  process.exit(1)
})
