import { setTimeout as sleep } from 'node:timers/promises'
import type { Change, Trail } from 'fastify-threadline/postgres'

/** What the clients saw. A write is named "<op> <id>", and its actor is '' when it had none. */
export class Load {
  readonly acknowledged = new Map<string, string>()
  readonly counts = { failedWrites: 0, exports: 0, failedExports: 0, purges: 0, failedPurges: 0 }
  readonly problems: string[] = []
  running = true
  #lastId = 0

  /** `server` gives the URL of a server, which may be dead. */
  constructor(
    private readonly server: (n: number) => string,
    private readonly from: string,
  ) {}

  async write(op: string, id: number, actor: string): Promise<boolean> {
    try {
      const reply = await fetch(`${this.server(id)}/${op}/${id}`, {
        method: 'POST',
        headers: { actor },
        signal: AbortSignal.timeout(30_000),
      })
      if ((await reply.text()) === 'ok') return Boolean(this.acknowledged.set(`${op} ${id}`, actor))
    } catch {
      // Counted below. It may or may not have committed.
    }
    this.counts.failedWrites++
    return sleep(200, false)
  }

  async act(actor: string): Promise<void> {
    while (this.running) {
      const id = ++this.#lastId
      if (await this.write('insert', id, actor)) await this.write('update', id, actor && `${actor}, later`)
    }
  }

  /** An export either fails, or holds every write that was acknowledged before it began. */
  async exportAgain(): Promise<void> {
    for (let turn = 0; this.running; turn++) {
      const expected = [...this.acknowledged.keys()]
      try {
        const reply = await fetch(`${this.server(turn)}/audit/export.ndjson?table=writes&from=${this.from}`)
        const body = await reply.text()
        if (!reply.ok) throw new Error(body)
        const changes = body
          .split('\n')
          .slice(0, -1)
          .map((line) => JSON.parse(line) as Change)
        const found = new Set(changes.map(({ op, key }) => `${op} ${key?.id}`))
        if (found.size < changes.length || !expected.every((write) => found.has(write))) {
          this.problems.push('an export looked complete, but missed or repeated a change')
        }
        this.counts.exports++
      } catch {
        this.counts.failedExports++
      }
      await sleep(200)
    }
  }

  /** Purges up to each cutoff in turn, and tries again after a failure. */
  async purgeInSteps(trail: Trail, cutoffs: string[], pause: number): Promise<void> {
    while (this.running) {
      try {
        await trail.purge({ before: cutoffs[this.counts.purges] ?? this.from })
        this.counts.purges++
      } catch {
        this.counts.failedPurges++
      }
      await sleep(pause)
    }
  }
}
