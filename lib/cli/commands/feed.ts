import { setTimeout as sleep } from 'node:timers/promises'
import { codeOf } from '../../errors.js'
import { parseCursor } from '../../ledger/feed/cursor.js'
import type { FeedPage } from '../../ledger/feed/feed.js'
import { count } from '../../read/text/words.js'
import type { Trail } from '../../trail.js'
import type { Invocation } from '../invocation.js'
import { hideSecrets } from '../connection.js'
import { readKept, writeKept } from '../files.js'
import { withProgress } from '../progress.js'
import { forOutput } from '../terminal.js'

const POLL_MS = 500
const RETRY_MS = 2000
const SIGNALS = ['SIGINT', 'SIGTERM'] as const

const write = (text: string): Promise<void> =>
  new Promise((resolve, reject) =>
    process.stdout.write(forOutput(text), (error) => (error ? reject(error) : resolve())),
  )

/** Not the trail's own errors, nor PostgreSQL's for a missing right or object, which waiting would not mend. */
const mayPass = (error: unknown): boolean => !/^(FST_|42|28)/.test(codeOf(error) ?? '')

export async function feed({ flags: { follow, 'cursor-file': path }, connect }: Invocation): Promise<undefined> {
  let cursor = path === undefined ? undefined : readKept(path, 'a cursor')
  if (cursor !== undefined) parseCursor(cursor, path)
  const stopping = new AbortController()
  const stop = (): void => stopping.abort()
  const pause = (ms: number): Promise<void> => sleep(ms, undefined, stopping).catch(() => {})
  const keep = (next: string): void => {
    if (path !== undefined && next !== cursor) writeKept(path, `${next}\n`)
    cursor = next
  }

  async function nextPage(trail: Trail): Promise<FeedPage | undefined> {
    try {
      return await trail.feed({ cursor })
    } catch (error) {
      if (!follow || !mayPass(error)) throw error
      console.error(`threadline: ${hideSecrets((error as Error).message || String(codeOf(error)))}; trying again`)
      await pause(RETRY_MS)
    }
  }

  async function run(trail: Trail, report: (detail: string) => void): Promise<void> {
    for (let written = 0; !stopping.signal.aborted; ) {
      const page = await nextPage(trail)
      if (!page) continue
      // The cursor is stored after its page has left, so a kill may repeat a page, and never loses one.
      await write(page.items.map((item) => `${JSON.stringify(item)}\n`).join(''))
      keep(page.cursor)
      report(count((written += page.items.filter(({ more }) => !more).length), 'transaction'))
      if (page.items.length > 0) continue
      if (!follow) return
      await pause(POLL_MS)
    }
  }

  process.stdout.on('error', () => {}) // the write reports it
  for (const signal of SIGNALS) process.once(signal, stop)
  await connect(async ({ trail, sealer }) => {
    if (!(await sealer.lag()))
      console.error('threadline: the trail has never been sealed, so the feed is empty until it is')
    await withProgress('Feeding', (report) => run(trail, report), process.stderr.isTTY && !process.stdout.isTTY)
  }).finally(() => {
    for (const signal of SIGNALS) process.off(signal, stop)
  })
}
