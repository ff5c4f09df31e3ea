import { createRequire } from 'node:module'
import { stopProcess } from '../test/servers/process.js'
import { startChild } from './child.js'
import type { Side } from './http-server.js'
import { interleave, milliseconds, report, type Samples } from './measure.js'

const autocannon = createRequire(import.meta.url)('autocannon') as (
  options: object,
) => Promise<{ non2xx: number; errors: number }>

const PAIRS = 5

export async function requestsPerSecond(url: string, pipelining: number, amount: number): Promise<number> {
  const time = await milliseconds(async () => {
    const { non2xx, errors } = await autocannon({ url, amount, connections: 50, pipelining, sampleInt: 5 })
    if (non2xx + errors > 0) throw new Error(`Requests to ${url} failed`)
  })
  return (amount * 1000) / time
}

async function compare(baseline: Side, subject: Side, pipelining = 1): Promise<Samples> {
  const samples: Samples = [[], []]
  // Two processes of the same server can differ by more than the plugins cost, so there are several of each.
  for (let pair = 0; pair < PAIRS; pair++) {
    const start = (side: string) => startChild<string>(new URL('http-server.ts', import.meta.url), [side])
    const servers = await Promise.all([start(baseline), start(subject)])
    try {
      for (const [url] of servers) await requestsPerSecond(url, pipelining, 30_000)
      const measured = await interleave((side) => requestsPerSecond(servers[side][0], pipelining, 10_000), 9)
      for (const side of [0, 1] as const) samples[side].push(...measured[side])
    } finally {
      for (const [, server] of servers) await stopProcess(server, 'SIGTERM')
    }
  }
  return samples
}

export async function http(): Promise<void> {
  report('Core and Sigra plugins', 'req/s', await compare('bare', 'sigra'), '≥', 0.95)
  // Pipelining makes each request cheaper, so the plugins' share is larger and the load generator's smaller.
  report('Core and Sigra plugins, pipelined', 'req/s', await compare('bare', 'sigra', 10), '≥', 0.95)
  report('Core, beside @fastify/request-context', 'req/s', await compare('requestContext', 'core'), '≥', 1)
  report('Core with the ambient context, beside the same', 'req/s', await compare('requestContext', 'ambient'), '≥', 1)
}
