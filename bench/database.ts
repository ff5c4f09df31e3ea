import { randomUUID } from 'node:crypto'
import type { ContextInput } from 'fastify-threadline'
import pg from 'pg'

export interface Scratch {
  db: pg.Pool
  url: string
}

/** Runs `fn` in a new database on the server at `serverUrl`, and drops it afterwards. */
export async function withDatabase(serverUrl: string, fn: (scratch: Scratch) => Promise<void>): Promise<void> {
  const admin = new pg.Pool({ connectionString: serverUrl })
  const name = `threadline_bench_${randomUUID().slice(0, 8)}`
  await admin.query(`create database ${name}`)
  await admin.query(`alter database ${name} set synchronous_commit = off`)
  const url = Object.assign(new URL(serverUrl), { pathname: `/${name}` }).href
  const db = new pg.Pool({ connectionString: url, max: 2, idleTimeoutMillis: 0 }).on('error', () => {})
  try {
    await fn({ db, url })
  } finally {
    await db.end()
    await admin.query(`drop database ${name} with (force)`)
    await admin.end()
  }
}

export const createTable = (name: string): string => `create table ${name} (
  id bigint primary key, title text, body text, n int, org text, price numeric, created timestamptz, meta jsonb)`

/** `from` and `to` are SQL. */
export const insertRows = (name: string, from: string | number, to: string | number): string => `
  insert into ${name} select i, 'Ticket ' || i, repeat('x', 100), i % 1000, 'org_' || i % 50, i % 10000 * 0.01, now(),
    '{"source": "web"}' from generate_series(${from}, ${to}) i`

let requests = 0

/** What the Sigra adapter gives for a signed-in user of an organization. */
export function nextContext(): ContextInput {
  const id = requests++ % 1000
  return {
    actor: { type: 'user', id },
    requestId: `req-${requests.toString(36)}`,
    correlationId: `sigra-session:${id}:org:${id % 50}`,
    remoteIp: '127.0.0.1',
    meta: { organizationId: id % 50 },
  }
}
