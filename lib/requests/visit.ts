import type { FastifyReply } from 'fastify'
import { ambientStorage } from '../context/ambient.js'
import type { StateOf } from '../context/hooks.js'
import { within } from '../upkeep/waiting.js'
import { lastContext } from './callbacks.js'
import { type Denials, isStranger } from './denials.js'
import { factsOf, isDenial, isSuccess } from './facts.js'
import { type Keeping, storeOwnRecord } from './own-record.js'
import { discard, hold, refuse, statusOf } from './reply.js'
import { auditToRecord, isRead, type Route } from './route.js'

/** How long a 401 or a 403 waits for the record of its denial, which may still be stored afterwards. */
const DENIAL_MS = 1000

/** What the visits of one plugin share. */
export interface Shared extends Keeping {
  stateOf: StateOf
  denials: Denials | undefined
  /** The visits whose records are still to be stored. */
  open: Set<Visit>
}

export type Send = (error: Error | null, payload?: unknown) => void

/** A request that is to be recorded. However it ends, it is recorded once. */
export class Visit {
  hasReachedHandler = false
  #isWhole: Promise<boolean> | undefined
  #isHeld = false

  constructor(
    private readonly shared: Shared,
    private readonly route: Route,
    readonly reply: FastifyReply,
  ) {
    shared.open.add(this)
  }

  get isRecording(): boolean {
    return this.#isWhole !== undefined
  }

  /** Records a request whose reply has left, or never will. */
  async recordNow(statusCode: number | null): Promise<void> {
    await this.#once(statusCode, false)
  }

  /** Records the request, and then lets its reply go on, or a 503 in its place. */
  recordThenSend(payload: unknown, send: Send): void {
    // A second reply got past Fastify while the first was in an earlier hook.
    if (this.#isHeld) return discard(payload)
    const { reply } = this
    const statusCode = statusOf(reply, payload)
    const isRefusable = isRead(reply.request) && isSuccess(statusCode) && !reply.raw.headersSent
    const release = hold(reply, payload)
    this.#isHeld = true
    void this.#once(statusCode, isRefusable).then((isWhole) => {
      this.#isHeld = false
      release()
      try {
        send(null, isRefusable && !isWhole ? refuse(reply, payload) : payload)
      } catch (error) {
        // As Fastify does for an async hook. It throws for a payload that it cannot send.
        send(error as Error)
      }
    })
  }

  #once(statusCode: number | null, isRefusable: boolean): Promise<boolean> {
    const { stateOf, failures, open } = this.shared
    const { request } = this.reply
    const record = (): Promise<boolean> => this.#record(statusCode, isRefusable)
    return (this.#isWhole ??= ambientStorage
      .run(stateOf(request).ambient, record)
      .catch((err: unknown) => {
        failures.count(isRefusable ? 'refused' : 'unrecorded')
        request.log.error({ err }, 'fastify-threadline: a request could not be recorded')
        return false
      })
      .finally(() => open.delete(this)))
  }

  async #record(statusCode: number | null, isRefusable: boolean): Promise<boolean> {
    const { shared, route } = this
    const { request } = this.reply
    const context = await lastContext(request, shared.stateOf(request))
    const facts = factsOf(request, route, statusCode)
    const denials = isDenial(statusCode) ? shared.denials : undefined
    const denial = denials?.add(context, facts)
    // Or strangers could fill the disk through any route that is recorded, though a hook turns them all away.
    const isFlood = denials && !denial && isStranger(context) && !this.hasReachedHandler
    const audit = isFlood ? undefined : auditToRecord(route, request)
    const own = audit && storeOwnRecord(shared, { request, audit, context, facts, isRefusable })
    if (denial) await within(DENIAL_MS, denial, () => {})
    return own ?? true
  }
}
