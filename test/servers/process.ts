import { type ChildProcess, execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { type AddressInfo, createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import pg from 'pg'

const DEBIAN = '/usr/lib/postgresql'

/** Looks in TEST_POSTGRES_BIN, on PATH, then where Debian puts servers. */
export function findProgram(name: string): string | undefined {
  const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).toSorted((a, b) => Number(b) - Number(a)) : []
  const { TEST_POSTGRES_BIN } = process.env
  const folders = [
    ...(TEST_POSTGRES_BIN ? [TEST_POSTGRES_BIN] : []),
    ...(process.env.PATH ?? '').split(delimiter),
    ...versions.map((v) => join(DEBIAN, v, 'bin')),
    '/usr/sbin',
  ]
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path))
}

export function program(name: string): string {
  const path = findProgram(name)
  if (!path) throw new Error(`Expected ${name} on PATH, found none`)
  return path
}

/** PostgreSQL and PgBouncer refuse to run as root. */
export function asServerUser(): { cwd: string; uid?: number; gid?: number } {
  if (process.getuid?.() !== 0) return { cwd: tmpdir() }
  const id = (flag: string): number => Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' }))
  return { cwd: tmpdir(), uid: id('-u'), gid: id('-g') }
}

/** A folder that the server's user owns, removed when this process ends. */
export function serverFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'threadline-'))
  const { uid, gid } = asServerUser()
  if (uid !== undefined && gid !== undefined) chownSync(folder, uid, gid)
  process.once('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }))
  return folder
}

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address() as AddressInfo
  await once(server.close(), 'close')
  return port
}

export async function stopProcess(child: ChildProcess, signal: NodeJS.Signals): Promise<void> {
  if (child.exitCode !== null || child.signalCode !== null) return
  child.ref()
  child.kill(signal)
  await once(child, 'exit')
}

/** Starts a server and waits until `url` answers a query. `abort` is the signal that ends it if this process ends first. */
export async function startServer(
  name: string,
  args: string[],
  url: string,
  abort: NodeJS.Signals,
): Promise<ChildProcess> {
  const child = spawn(program(name), args, { ...asServerUser(), stdio: ['ignore', 'ignore', 'pipe'] })
  let log = ''
  child.stderr.on('data', (chunk: Buffer) => {
    log = (log + chunk.toString()).slice(-2000)
  })
  const end = (): void => void child.kill(abort)
  process.prependOnceListener('exit', end)
  child.once('exit', () => process.off('exit', end))

  for (let attempt = 0; attempt < 4800 && child.exitCode === null; attempt++) {
    const client = new pg.Client(url).on('error', () => {})
    try {
      await client.connect()
      await client.query('select')
      return child
    } catch {
      await sleep(25)
    } finally {
      await client.end()
    }
  }
  end()
  throw new Error(`${name} did not start:\n${log}`)
}
