import type { FastifyBaseLogger } from 'fastify'
import { withoutAmbient } from '../context/ambient.js'
import type { AuditContext } from '../context/schema.js'
import type { Facts } from './facts.js'
import { type Keeping, plainRecord } from './own-record.js'
import { isBadRecord } from './recorder.js'

const PER_MINUTE = 60
const GROUP_MS = 10_000
/** With this many groups of known actors, they are stored early. Those of strangers are no more than the routes. */
const MAX_GROUPS = 1000

/** It keeps only what all its denials have in common. */
interface Group {
  context: AuditContext
  facts: Partial<Facts>
  count: number
}

export const isStranger = ({ actor }: AuditContext): boolean => !actor || actor.type === 'anonymous'

const common = <Value extends object>(one: Value, other: Value): Partial<Value> =>
  Object.fromEntries(
    Object.entries(one).filter(([key, value]) => other[key as keyof Value] === value),
  ) as Partial<Value>

function join(group: Group, context: AuditContext, facts: Facts): void {
  const { requestId = null, correlationId = null, remoteIp = null } = common(group.context, context)
  const meta = common(group.context.meta, context.meta) as AuditContext['meta']
  group.context = { actor: context.actor, requestId, correlationId, remoteIp, meta }
  group.facts = common(group.facts, facts)
  group.count++
}

/** Records 401s and 403s: one by one up to a rate, and past it in groups. */
export class Denials {
  /** When the latest single ones were, oldest first. */
  readonly #times: number[] = []
  readonly #ofStrangers = new Map<string, Group>()
  readonly #ofActors = new Map<string, Group>()
  readonly #storing = new Set<Promise<void>>()
  #timer: NodeJS.Timeout | undefined

  constructor(
    private readonly keeping: Keeping,
    private readonly log: FastifyBaseLogger,
  ) {}

  /** Gives the promise of its record, which never rejects, or undefined if it has joined a group. */
  add(context: AuditContext, facts: Facts): Promise<void> | undefined {
    if (this.#takeTurn()) return this.#store(context, facts)
    const groups = isStranger(context) ? this.#ofStrangers : this.#ofActors
    const key = JSON.stringify([context.actor, facts.route])
    const group = groups.get(key)
    if (group) join(group, context, facts)
    else groups.set(key, { context, facts, count: 1 })
    if (this.#ofActors.size >= MAX_GROUPS) this.#storeGroups(this.#ofActors)
    this.#timer ??= withoutAmbient(() => setTimeout(() => void this.flush(), GROUP_MS).unref())
    return undefined
  }

  /** Stores the groups, and waits for every denial that is being stored. */
  async flush(): Promise<void> {
    clearTimeout(this.#timer)
    this.#timer = undefined
    this.#storeGroups(this.#ofActors)
    this.#storeGroups(this.#ofStrangers)
    await Promise.all(this.#storing)
  }

  #takeTurn(): boolean {
    const now = Date.now()
    if (this.#times.length === PER_MINUTE) {
      // The clock may have been set back.
      if (Math.abs(now - (this.#times[0] as number)) < 60_000) return false
      this.#times.shift()
    }
    this.#times.push(now)
    return true
  }

  #storeGroups(groups: Map<string, Group>): void {
    for (const { context, facts, count } of groups.values()) void this.#store(context, { ...facts, count })
    groups.clear()
  }

  #store(context: AuditContext, details: Partial<Facts> & { count?: number }): Promise<void> {
    const { recorder, failures } = this.keeping
    const record = { context, action: { name: 'threadline.denied', status: 'error', reason: null, details } } as const
    const storing = recorder
      .record(record)
      .catch((error: unknown) => {
        if (!isBadRecord(error)) throw error
        return recorder.record(plainRecord(record))
      })
      .catch((err: unknown) => {
        const { route, count = 1 } = details
        failures.count('unrecorded', count)
        this.log.error(
          { err, route, count, reqId: context.requestId },
          'fastify-threadline: a denial could not be recorded',
        )
      })
      .finally(() => this.#storing.delete(storing))
    this.#storing.add(storing)
    return storing
  }
}
