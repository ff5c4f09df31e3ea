// Runs a command with TEST_DATABASE_URL pointing at a new PostgreSQL cluster.
// With --from=<folder> first, the server is the one whose bin/ and lib/ are there.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { cpSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { startPostgres } from './postgres.js'
import { serverFolder } from './process.js'

const given = process.argv.slice(2)
const from = given[0]?.startsWith('--from=') ? given.shift()?.slice('--from='.length) : undefined
const [command = '', ...args] = given
const { PATH } = process.env
if (from) {
  // The server's user may not be able to read the checkout.
  const copy = join(serverFolder(), 'server')
  cpSync(from, copy, { recursive: true, verbatimSymlinks: true })
  process.env.PATH = join(copy, 'bin') + delimiter + PATH
}
const cluster = await startPostgres({ fsync: 'off', max_connections: '200' })
process.env.PATH = PATH
const child = spawn(command, args, { stdio: 'inherit', env: { ...process.env, TEST_DATABASE_URL: cluster.url } })
const [code] = (await once(child, 'exit')) as [number | null]
await cluster.stop()
process.exitCode = code ?? 1
