// Runs a command with TEST_DATABASE_URL pointing at a new PostgreSQL cluster.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { startPostgres } from './postgres.js'

const [command = '', ...args] = process.argv.slice(2)
const cluster = await startPostgres({ fsync: 'off', max_connections: '200' })
const child = spawn(command, args, { stdio: 'inherit', env: { ...process.env, TEST_DATABASE_URL: cluster.url } })
const [code] = (await once(child, 'exit')) as [number | null]
await cluster.stop()
process.exitCode = code ?? 1
