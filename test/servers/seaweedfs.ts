import { spawn } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { installFromCondaForge } from './conda-forge.js'
import { freePort, serverFolder, stopProcess } from './process.js'

export interface ObjectStore {
  url: string
  accessKeyId: string
  secretAccessKey: string
  stop: () => Promise<void>
}

const LISTENERS = ['master', 'volume', 'filer', 's3'].flatMap((part) => [`${part}.port`, `${part}.port.grpc`])

/** An S3-compatible store on loopback: the SeaweedFS in SEAWEEDFS_BIN, or else a new install. */
export async function startSeaweedFs(): Promise<ObjectStore> {
  const bin = process.env.SEAWEEDFS_BIN || installFromCondaForge('SeaweedFS', ['seaweedfs=4.18'], 'SEAWEEDFS_BIN')
  const folder = serverFolder()
  const [accessKeyId, secretAccessKey] = [randomUUID(), randomUUID()]
  const credentials = [{ accessKey: accessKeyId, secretKey: secretAccessKey }]
  const identities = [{ name: 'test', credentials, actions: ['Admin', 'Read', 'Write', 'List'] }]
  writeFileSync(join(folder, 's3.json'), JSON.stringify({ identities }))

  const free = new Set<number>()
  while (free.size < LISTENERS.length) free.add(await freePort())
  const ports = Object.fromEntries([...free].map((port, i) => [LISTENERS[i] as string, port]))
  const flags = {
    dir: folder,
    ip: '127.0.0.1',
    'ip.bind': '127.0.0.1',
    ...ports,
    'master.telemetry': false,
    'master.volumeSizeLimitMB': 64,
    'volume.max': 30,
    'volume.minFreeSpace': '10MiB',
    'filer.localSocket': join(folder, 'filer.sock'),
    s3: true,
    's3.ip.bind': '127.0.0.1',
    's3.port.iceberg': 0,
    's3.localSocket': join(folder, 's3.sock'),
    's3.config': join(folder, 's3.json'),
  }
  const args = [`-logdir=${folder}`, 'server', ...Object.entries(flags).map(([name, value]) => `-${name}=${value}`)]
  // It would take settings and keys from the environment and the home folder.
  const env = { HOME: folder, TMPDIR: folder }
  const child = spawn(resolve(bin, 'weed'), args, { cwd: folder, env, stdio: ['ignore', 'ignore', 'pipe'] })
  let log = ''
  child.stderr.on('data', (chunk: Buffer) => (log = (log + chunk.toString()).slice(-2000)))
  const end = (): void => void child.kill('SIGKILL')
  process.prependOnceListener('exit', end)

  const url = `http://127.0.0.1:${ports['s3.port']}`
  for (let attempt = 0; attempt < 1200 && child.exitCode === null; attempt++) {
    const response = await fetch(`${url}/healthz`).catch(() => undefined)
    if (response?.ok) return { url, accessKeyId, secretAccessKey, stop: () => stopProcess(child, 'SIGKILL') }
    await sleep(100)
  }
  end()
  throw new Error(`SeaweedFS did not start:\n${log}`)
}
