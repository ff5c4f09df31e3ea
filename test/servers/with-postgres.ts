// Runs a command with TEST_DATABASE_URL pointing at a new PostgreSQL cluster.
// With --18 first, that cluster and every PostgreSQL program that the tests run are of version 18.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { startPostgres } from './postgres.js'
import { postgres18 } from './postgres-18.js'

const given = process.argv.slice(2)
if (given[0] === '--18') {
  given.shift()
  try {
    process.env.TEST_POSTGRES_BIN = postgres18()
  } catch (error) {
    console.error((error as Error).message)
    process.exit(1)
  }
}
const [command = '', ...args] = given
const cluster = await startPostgres({ fsync: 'off', max_connections: '200' })
const child = spawn(command, args, { stdio: 'inherit', env: { ...process.env, TEST_DATABASE_URL: cluster.url } })
const [code] = (await once(child, 'exit')) as [number | null]
await cluster.stop()
process.exitCode = code ?? 1
