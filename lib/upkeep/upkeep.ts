import { withoutAmbient } from '../context/ambient.js'
import { warn } from '../errors.js'
import type { Sealer } from '../ledger/seal/seal.js'
import { select } from '../store/db.js'
import { explainMissing, type Store } from '../store/store.js'
import type { Monitor } from './health/monitor.js'
import type { Log } from './job.js'
import { jobsOf } from './jobs/index.js'
import { Leases } from './leases.js'
import { type Loop, loopOf } from './loop.js'
import { Metrics } from './metrics.js'
import type { Plan } from './options.js'
import { type Round, runRound } from './round.js'
import type { Shared } from './runner.js'

/** For a trail with no Fastify. */
const WARNINGS: Log = {
  info() {},
  warn: (message) => warn('UPKEEP', message),
  error: ({ err }, message) => warn('UPKEEP', `${message}: ${err instanceof Error ? err.message : String(err)}`),
}

/** One trail's background work in this process: its loop, and rounds by hand. */
export class Upkeep {
  readonly #shared: Shared
  readonly #metrics: Metrics

  constructor(
    store: Store,
    private readonly sealer: Sealer,
    private readonly monitor: Monitor,
  ) {
    this.#shared = {
      store,
      leases: new Leases(store),
      latest: new Map(),
      troubles: monitor.troubles,
      hasStoredTrouble: new Map(),
    }
    this.#metrics = new Metrics(monitor, store.names.schema)
  }

  /** Raises for a bad key at once, and does nothing more until it is started. */
  loop(plan: Plan, log: Log): Loop {
    const jobs = jobsOf(plan, this.sealer, this.monitor.verifier)
    const loop = loopOf(jobs, this.#shared, { log, onRun: this.#metrics.counting(plan.upkeep?.meter) })
    return {
      start: () => {
        this.#metrics.observe(plan.upkeep?.meter)
        loop.start()
      },
      stop: () => {
        this.#metrics.stop()
        return loop.stop()
      },
    }
  }

  /** It runs as nobody: whoever asks for a round did not make the changes that it finds. */
  async round(plan: Plan, log = WARNINGS): Promise<Round> {
    const jobs = jobsOf(plan, this.sealer, this.monitor.verifier)
    await this.requireTrail()
    this.#metrics.observe(plan.upkeep?.meter)
    const onRun = this.#metrics.counting(plan.upkeep?.meter)
    return withoutAmbient(() => runRound(jobs, this.#shared, { log, onRun }))
  }

  /** Raises if the trail is missing, or is from before upkeep. */
  async requireTrail(): Promise<void> {
    const { db, names } = this.#shared.store
    await select(db, `select from ${names.s}.jobs limit 0`).catch((error: unknown) => explainMissing(names, error))
  }
}
