import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { stopProcess } from '../test/servers/process.js'
import { startChild } from './child.js'
import { interleave, report } from './measure.js'

const AUTOCANNON = fileURLToPath(import.meta.resolve('autocannon/autocannon.js'))

async function requestsPerSecond(url: string, seconds: number): Promise<number> {
  const { stdout } = await promisify(execFile)(process.execPath, [
    AUTOCANNON,
    '--json',
    '-c',
    '50',
    '-d',
    `${seconds}`,
    url,
  ])
  const result = JSON.parse(stdout) as { requests: { average: number }; non2xx: number; errors: number }
  if (result.non2xx + result.errors > 0) throw new Error(`Requests to ${url} failed`)
  return result.requests.average
}

export async function http(): Promise<void> {
  // A new process each time: two of the same server can differ by more than the plugins cost.
  const measure = async (side: number): Promise<number> => {
    const [url, server] = await startChild<string>(new URL('http-server.ts', import.meta.url), [`${side}`])
    await requestsPerSecond(url, 2)
    return requestsPerSecond(url, 4).finally(() => stopProcess(server, 'SIGTERM'))
  }
  report('Core and Sigra plugins', 'req/s', await interleave(measure, 9), '≥', 0.95)
}
