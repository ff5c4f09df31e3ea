import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { freePort, serverFolder, startServer, stopProcess } from './process.js'

/** PgBouncer in transaction mode, with `size` connections to the database at `target`. */
export async function startPgBouncer(
  target: string,
  size: number,
): Promise<{ url: string; stop: () => Promise<void> }> {
  const { hostname, port, pathname, username, password } = new URL(target)
  const listenPort = await freePort()
  const config = join(serverFolder(), 'pgbouncer.ini')
  const login = `user=${username}${password && ` password=${password}`}`
  writeFileSync(
    config,
    `[databases]
app = host=${hostname} port=${port || 5432} dbname=${pathname.slice(1)} ${login}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${listenPort}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = ${size}
max_client_conn = 500
server_login_retry = 1
`,
  )
  const url = `postgres://${username}@127.0.0.1:${listenPort}/app`
  const server = await startServer('pgbouncer', [config], url, 'SIGKILL')
  return { url, stop: () => stopProcess(server, 'SIGKILL') }
}
