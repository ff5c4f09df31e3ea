import type { Findings } from './health.js'

/** How long after the last failure it is still a problem. */
const REMEMBERED_MS = 3_600_000

/** The requests that this process could not record. They are counted here, because the database may be what failed. */
export class RequestFailures {
  readonly #counts = { unrecorded: 0, refused: 0 }
  #lastAt: number | undefined

  count(kind: 'unrecorded' | 'refused', requests = 1): void {
    this.#counts[kind] += requests
    this.#lastAt = Date.now()
  }

  findings(): Findings {
    if (this.#lastAt === undefined) return {}
    const figures = { requests: { ...this.#counts } }
    if (Date.now() - this.#lastAt > REMEMBERED_MS) return { figures }
    const { unrecorded, refused } = this.#counts
    const last = new Date(this.#lastAt).toISOString().slice(0, 19).replace('T', ' ')
    const problem = {
      code: 'requests-unrecorded',
      message: `This process could not record some requests, last at ${last} UTC. Records lost: ${unrecorded}. Reads refused: ${refused}.`,
      remedy: 'Its log has each error. See that the database answers, and that the pool has a free connection.',
    }
    return { problems: [problem], figures }
  }
}
