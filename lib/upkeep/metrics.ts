import type { Health } from './health/health.js'
import type { Monitor } from './health/monitor.js'
import type { Setting } from './runner.js'

type Attributes = Record<string, string>
interface Description {
  description?: string
  unit?: string
}
type Observe = (result: { observe(value: number, attributes?: Attributes): void }) => void | Promise<void>

/** The part of OpenTelemetry's `Meter` that is used. */
export interface Meter {
  createObservableGauge(
    name: string,
    options?: Description,
  ): { addCallback(callback: Observe): void; removeCallback(callback: Observe): void }
  createCounter(name: string, options?: Description): { add(value: number, attributes?: Attributes): void }
  createHistogram(name: string, options?: Description): { record(value: number, attributes?: Attributes): void }
}

/** Shorter than the ten seconds that a scraper usually waits. */
const PATIENCE_MS = 5000

const GAUGES: [name: string, unit: string, description: string, valueOf: (health: Health) => number | undefined][] = [
  ['health.problems', '{problem}', 'Problems that health lists', ({ problems }) => problems.length],
  ['tables.captured', '{table}', 'Tables whose writes are recorded', ({ figures }) => figures.tables?.captured],
  ['seal.lag', 's', 'Age of the oldest transaction that is not sealed', ({ figures }) => figures.sealing?.lagSeconds],
  ['seal.waiting', '{transaction}', 'Transactions that are not sealed', ({ figures }) => figures.sealing?.waiting],
  ['trail.size', 'By', 'Size of the trail with its indexes', ({ figures }) => figures.size?.bytes],
  ['trail.growth', 'By/d', 'Estimated growth in the last day', ({ figures }) => figures.size?.bytesPerDay],
  ['trail.segments', '{segment}', 'Segments that the trail is stored in', ({ figures }) => figures.retention?.segments],
  [
    'retention.overdue',
    's',
    'How long the oldest due record has waited',
    ({ figures }) => figures.retention?.overdueSeconds,
  ],
]

/** One trail's instruments. Health is checked only when the gauges are collected. */
export class Metrics {
  readonly #observing = new Map<Meter, (() => void)[]>()
  readonly #attributes: Attributes

  constructor(
    private readonly monitor: Monitor,
    schema: string,
  ) {
    this.#attributes = { 'threadline.schema': schema }
  }

  observe(meter: Meter | undefined): void {
    if (!meter || this.#observing.has(meter)) return
    const removals = GAUGES.map(([name, unit, description, valueOf]) => {
      const gauge = meter.createObservableGauge(`threadline.${name}`, { unit, description })
      const callback: Observe = async (result) => {
        const health = await this.monitor.glance(PATIENCE_MS)
        const value = health && valueOf(health)
        if (value !== undefined) result.observe(value, this.#attributes)
      }
      gauge.addCallback(callback)
      return () => gauge.removeCallback(callback)
    })
    this.#observing.set(meter, removals)
  }

  counting(meter: Meter | undefined): Setting['onRun'] {
    if (!meter) return undefined
    const runs = meter.createCounter('threadline.job.runs', { unit: '{run}', description: 'Runs of upkeep jobs' })
    const times = meter.createHistogram('threadline.job.duration', { unit: 's', description: 'Time of a run' })
    return (name, outcome, seconds) => {
      const attributes = { ...this.#attributes, 'threadline.job': name, 'threadline.outcome': outcome }
      runs.add(1, attributes)
      times.record(seconds, attributes)
    }
  }

  /** A collection after closing would find the pool ended, and report that as a problem. */
  stop(): void {
    for (const remove of [...this.#observing.values()].flat()) remove()
    this.#observing.clear()
  }
}
