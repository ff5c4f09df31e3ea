import { setTimeout as sleep } from 'node:timers/promises'
import { createTrail, generateSealKey, type Trail } from 'fastify-threadline/postgres'
import pg from 'pg'
import { startChild } from './child.js'
import { createTable, insertRows, nextContext, type Scratch, withDatabase } from './database.js'
import { fill } from './fill.js'
import {
  figure,
  interleave,
  milliseconds,
  printRow,
  report,
  type Samples,
  spread,
  throughput,
  verdict,
} from './measure.js'

const { key, publicKey } = generateSealKey('example.com/bench')
const ROWS = 50_000
const SIZES = [100_000, 1_000_000] as const

async function openTrail({ db }: Scratch): Promise<Trail> {
  await db.query(createTable('tickets'))
  const trail = createTrail({ db, tables: { tickets: {} } })
  await trail.install()
  return trail
}

async function ledgerBytes(db: pg.Pool): Promise<number> {
  const { rows } = await db.query<{
    bytes: number
  }>(`select sum(pg_total_relation_size(oid))::float8 as bytes from pg_class
    where relnamespace = 'threadline'::regnamespace and relkind = 'r' and relname ~ '^(ledger|checkpoints|facts)'`)
  return rows[0]?.bytes as number
}

async function verify(trail: Trail): Promise<void> {
  if (!(await trail.verify({ publicKey })).ok) throw new Error('The trail does not verify')
}

async function inBulk(serverUrl: string): Promise<void> {
  const times: Record<'insert' | 'seal' | 'verify' | 'feed', number[]> = { insert: [], seal: [], verify: [], feed: [] }
  let bytes = 0
  for (let round = 0; round <= 5; round++) {
    await withDatabase(serverUrl, async (scratch) => {
      const trail = await openTrail(scratch)
      await trail.seal({ key })
      const empty = await ledgerBytes(scratch.db)
      times.insert.push(
        await milliseconds(() => trail.transaction(nextContext(), (tx) => tx.query(insertRows('tickets', 1, ROWS)))),
      )
      times.seal.push(await milliseconds(() => trail.seal({ key })))
      times.verify.push(await milliseconds(() => verify(trail)))
      times.feed.push(await milliseconds(() => endOfFeed(trail)))
      bytes = ((await ledgerBytes(scratch.db)) - empty) / ROWS
    })
  }
  const beside = (samples: number[]): Samples => [times.insert.slice(1), samples.slice(1)]
  report('Sealing, beside the bulk insert', 'ms', beside(times.seal), '≤', 3)
  report('Verifying, likewise', 'ms', beside(times.verify), '≤', 3)
  report('The whole feed, likewise', 'ms', beside(times.feed))
  printRow('Ledger storage, bulk', '', `${figure(bytes)} bytes a change`, '', verdict('≤ 50', bytes <= 50))
}

async function endOfFeed(trail: Trail): Promise<string> {
  for (let cursor: string | undefined; ; ) {
    const page = await trail.feed({ cursor })
    if (page.items.length === 0) return page.cursor
    cursor = page.cursor
  }
}

/** Two clients write one-row transactions flat out, with and without a sealer that pauses as the background one does. */
function besideWriters(serverUrl: string): Promise<void> {
  return withDatabase(serverUrl, async (scratch) => {
    const trail = await openTrail(scratch)
    const db = new pg.Pool({ connectionString: scratch.url })
    const sealer = createTrail({ db })
    await sealer.seal({ key })
    let id = 0
    const write = (): Promise<unknown> =>
      trail.transaction(nextContext(), (tx) => tx.query(insertRows('tickets', ++id, id)))
    const seals: number[] = []
    const rates = await interleave(async (side) => {
      await sealer.seal({ key })
      let writing = side === 1
      const sealing = (async () => {
        while (await sleep(1000).then(() => writing)) seals.push(await milliseconds(() => sealer.seal({ key })))
      })()
      const rate = await throughput(2, 6, write)
      writing = false
      return sealing.then(() => rate)
    })
    await sealer.seal({ key })
    report('One-row transactions, without and with a sealer', 'tx/s', rates)
    printRow(
      'A seal, after a second of those',
      '',
      spread(seals, 'ms'),
      '',
      verdict('keeps up', Math.max(...seals) < 1000),
    )
    printRow('Verifying those', '', `${figure((id * 1000) / (await milliseconds(() => verify(trail))))} tx/s`, '', '')
    const bytes = (await ledgerBytes(db)) / id
    printRow(
      'Ledger storage, one-row transactions',
      '',
      `${figure(bytes)} bytes each`,
      '',
      verdict('≤ 200', bytes <= 200),
    )
    await db.end()
  })
}

async function memory(serverUrl: string): Promise<void> {
  for (const shape of ['one transaction', 'five to a transaction']) {
    const peaks: Record<'seal' | 'verify', Samples> = { seal: [[], []], verify: [[], []] }
    for (const side of [0, 1] as const) {
      await withDatabase(serverUrl, async (scratch) => {
        if (shape !== 'one transaction') await fill(scratch.db, SIZES[side])
        else await openTrail(scratch).then(() => scratch.db.query(insertRows('tickets', 1, SIZES[side])))
        for (const work of ['seal', 'verify'] as const) {
          const [megabytes] = await startChild<number>(new URL('ledger-worker.ts', import.meta.url), [
            scratch.url,
            work,
          ])
          peaks[work][side].push(megabytes)
        }
      })
    }
    for (const [work, samples] of Object.entries(peaks))
      report(`Peak memory of ${work}, ${shape}`, 'MB', samples, '≤', 1.3)
  }
}

function atScale(serverUrl: string): Promise<void> {
  const prepare = async ({ db }: Scratch, size: number) => {
    const trail = await fill(db, size)
    await trail.seal({ key })
    return { db, trail, cursor: await endOfFeed(trail), transactions: size / 5 }
  }
  return withDatabase(serverUrl, (small) =>
    withDatabase(serverUrl, async (large) => {
      const sides = [await prepare(small, SIZES[0]), await prepare(large, SIZES[1])] as const
      const compare = async (name: string, measure: (side: (typeof sides)[number]) => Promise<number>): Promise<void> =>
        report(name, 'ms', await interleave((side) => measure(sides[side]), 21), '≤', 2)
      let turn = 0
      await compare('An empty poll of the feed', ({ trail, cursor }) => milliseconds(() => trail.feed({ cursor })))
      await compare('A proof', ({ trail, transactions }) =>
        milliseconds(() => trail.prove(String(((++turn * 7919) % transactions) + 1))),
      )
      await compare('A seal of one transaction', async ({ db, trail }) => {
        await db.query('update tickets set n = n + 1 where id = 5')
        return milliseconds(() => trail.seal({ key }))
      })
      const erase = (name: string, target: () => Parameters<Trail['erase']>[0]): Promise<void> =>
        interleave((side) => milliseconds(() => sides[side].trail.erase(target(), { reason: 'bench' }))).then(
          (samples) => report(name, 'ms', samples),
        )
      await erase('Erasing a row', () => ({ table: 'tickets', key: { id: ++turn * 10 + 5 } }))
      await erase('Erasing an actor', () => ({ actor: { type: 'user', id: String(++turn) } }))
    }),
  )
}

export async function ledger(serverUrl: string): Promise<void> {
  await inBulk(serverUrl)
  await besideWriters(serverUrl)
}

export async function ledgerSize(serverUrl: string): Promise<void> {
  await memory(serverUrl)
  await atScale(serverUrl)
}
