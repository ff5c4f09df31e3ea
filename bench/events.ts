import { createTrail } from 'fastify-threadline/postgres'
import { stopProcess } from '../test/servers/process.js'
import { startChild } from './child.js'
import { createTable, insertRows, withDatabase } from './database.js'
import type { Side } from './events-server.js'
import { requestsPerSecond } from './http.js'
import { interleave, report, type Samples } from './measure.js'

const PAIRS = 3

type Route = [side: Side, path: string]

async function compare(databaseUrl: string, routes: [Route, Route], amount: number): Promise<Samples> {
  const samples: Samples = [[], []]
  for (let pair = 0; pair < PAIRS; pair++) {
    const start = ([side]: Route) =>
      startChild<string>(new URL('events-server.ts', import.meta.url), [side, databaseUrl])
    const servers = await Promise.all([start(routes[0]), start(routes[1])])
    try {
      const measure = (side: 0 | 1) => requestsPerSecond(servers[side][0] + routes[side][1], 1, amount)
      for (const side of [0, 1] as const) await measure(side)
      const measured = await interleave(measure)
      for (const side of [0, 1] as const) samples[side].push(...measured[side])
    } finally {
      for (const [, server] of servers) await stopProcess(server, 'SIGTERM')
    }
  }
  return samples
}

export async function events(serverUrl: string): Promise<void> {
  await withDatabase(serverUrl, async ({ db, url }) => {
    await db.query(`${createTable('tickets')}; ${insertRows('tickets', 1, 1000)}; analyze tickets`)
    await createTrail({ db, tables: { tickets: {} } }).install()
    const viewed: [Route, Route] = [
      ['plugin', '/read/7'],
      ['plugin', '/viewed/7'],
    ]
    report('A read that records its view', 'req/s', await compare(url, viewed, 5000), '≥', 0.5)
    // The reply waits for the commit, so the disk counts here.
    await db.query(`alter database ${new URL(url).pathname.slice(1)} set synchronous_commit = on`)
    report('The same, with synchronous commits', 'req/s', await compare(url, viewed, 5000), '≥', 0.5)
    const plain: [Route, Route] = [
      ['ambientOnly', '/'],
      ['plugin', '/'],
    ]
    report(
      'A route with no audit, beside the ambient context alone',
      'req/s',
      await compare(url, plain, 15_000),
      '≥',
      0.97,
    )
  })
}
