import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { asServerUser, freePort, program, serverFolder, startServer, stopProcess } from './process.js'

export interface Cluster {
  url: string
  stop: () => Promise<void>
  /** Stops with no checkpoint and starts again, through crash recovery. */
  crash: () => Promise<void>
}

type Settings = Record<string, string>

async function serve(create: (data: string) => [string, string[]], settings: Settings): Promise<Cluster> {
  const data = join(serverFolder(), 'data')
  const [tool, toolArgs] = create(data)
  await promisify(execFile)(program(tool), toolArgs, asServerUser())
  const port = await freePort()
  const url = `postgres://postgres@127.0.0.1:${port}/postgres`
  const all = { port, listen_addresses: '127.0.0.1', unix_socket_directories: '', ...settings }
  const args = ['-D', data, ...Object.entries(all).map(([name, value]) => `--${name}=${value}`)]
  let server = await startServer('postgres', args, url, 'SIGQUIT')
  return {
    url,
    stop: () => stopProcess(server, 'SIGINT'),
    async crash() {
      await stopProcess(server, 'SIGQUIT')
      server = await startServer('postgres', args, url, 'SIGQUIT')
    },
  }
}

/** A new PostgreSQL cluster on a free loopback port. */
export function startPostgres(settings: Settings = { fsync: 'off' }): Promise<Cluster> {
  const options = ['--username=postgres', '--auth=trust', '--encoding=UTF8', '--locale=C', '--no-sync']
  return serve((data) => ['initdb', [...options, data]], settings)
}

/** A streaming replica of the cluster at `url`. */
export function startReplica(url: string): Promise<Cluster> {
  const options = ['--dbname', url, '--write-recovery-conf', '--checkpoint=fast', '--no-sync']
  return serve((data) => ['pg_basebackup', [...options, '--pgdata', data]], { fsync: 'off' })
}
