import type { FastifyRequest } from 'fastify'
import { isThenable } from '../validate.js'
import type { Action } from './action.js'
import { ambientStorage, withoutAmbient } from './ambient.js'
import { type Answers, accept } from './answers.js'
import { readIdHeader, storable } from './headers.js'
import { NO_META, nonBlank } from './parse.js'
import type { AuditContext } from './schema.js'
import type { Question } from './sources.js'

/**
 * Builds one request's context. It is asked for in `onRequest`, again just before the handler, and on the spot while
 * there is no actor. A pass returns a promise only if a callback did, so that sync callbacks cost no extra tick.
 */
export class RequestContext {
  readonly ambient: { source: RequestContext; action: Action | undefined } = { source: this, action: undefined }
  /** Called when a pass, or an actor found in the handler, may have added to `settled`. */
  onSettled: (() => void) | undefined
  readonly #request: FastifyRequest
  readonly #questions: Question[]
  #answers: Answers = { actor: null, requestId: null, correlationId: null, meta: NO_META }
  // Read at once: the socket forgets its address when the client leaves.
  readonly #remoteIp: string | null
  #stage: 'new' | 'early' | 'between' | 'late' = 'new'
  /** A callback that reads the context, or starts a query, must not be asked again by that. */
  #asking = false
  #failed = false
  #async: Set<Question> | undefined
  #context: AuditContext | undefined

  constructor(request: FastifyRequest, questions: Question[]) {
    this.#request = request
    this.#questions = questions
    const ip = request.ip as string | undefined
    this.#remoteIp = ip ? storable(ip) : null
  }

  /** What has been established for good. */
  get settled(): AuditContext {
    return this.#contextOf(this.#answers)
  }

  /** Asks for what is missing, and keeps the answers. The first time, the headers come first. */
  ask(): PromiseLike<void> | undefined {
    if (this.#stage === 'new') {
      this.#readHeaders()
      this.#stage = 'early'
    }
    return this.#askFrom(0)
  }

  askLate(): PromiseLike<void> | undefined {
    this.#stage = 'late'
    return this.#askFrom(0)
  }

  /** The request has its reply, perhaps from a hook that came before either pass. Asks once more who it was. */
  askLast(): PromiseLike<void> | undefined {
    if (this.#stage === 'late' && this.#answers.actor) return undefined
    try {
      if (this.#stage === 'new') this.#readHeaders()
    } catch {
      // A client must not lose its name by sending a header that is too long.
    }
    return this.askLate()
  }

  /** Whether the route gives its writes an action. */
  get isNamed(): boolean {
    return this.ambient.action !== undefined
  }

  /** The request has failed, perhaps for a bad result. Its error handler must be able to read the context. */
  noteFailure(): void {
    this.#failed = true
  }

  /** The context right now. Auth may have run since the last pass, so sync callbacks are asked on the spot. */
  current(): AuditContext {
    const late = this.#stage === 'late'
    const open = late ? this.#answers.actor === null : this.#stage === 'between'
    if (!open || this.#asking) return this.settled
    let answers: Answers
    try {
      answers = this.#askOnTheSpot()
    } catch (error) {
      if (late && !this.#failed) throw error
      return this.settled // the late pass reports it, or it has been reported
    }
    // Between the passes auth may be only half done. After them, the first actor stays, with what comes with it.
    if (late && answers.actor) {
      this.#answers = answers
      this.onSettled?.()
    }
    return this.#contextOf(answers)
  }

  #readHeaders(): void {
    this.#answers.requestId = readIdHeader(this.#request, 'x-request-id')
    this.#answers.correlationId = readIdHeader(this.#request, 'x-correlation-id')
  }

  #askOnTheSpot(): Answers {
    const answers = { ...this.#answers }
    // There is no waiting for an async callback, and no skipping it either: it outranks those after it.
    let unknown: Question['name'] | undefined
    for (const question of this.#questions) {
      if (question.name === unknown || !this.#needs(answers, question)) continue
      if (!this.#async?.has(question)) {
        const result = ambientStorage.getStore() ? withoutAmbient(() => this.#call(question)) : this.#call(question)
        if (!isThenable(result)) {
          accept(answers, question, result)
          continue
        }
        result.then(undefined, () => {})
      }
      unknown = question.name
    }
    return answers
  }

  #askFrom(start: number): PromiseLike<void> | undefined {
    for (let index = start; index < this.#questions.length; index++) {
      const question = this.#questions[index] as Question
      if (!this.#needs(this.#answers, question)) continue
      const result = this.#call(question)
      if (isThenable(result)) {
        return Promise.resolve(result).then((value) => {
          accept(this.#answers, question, value)
          return this.#askFrom(index + 1)
        })
      }
      accept(this.#answers, question, result)
    }
    if (this.#stage === 'early') this.#stage = 'between'
    this.onSettled?.()
    return undefined
  }

  #needs(answers: Answers, { name }: Question): boolean {
    if (name === 'actorFn') return answers.actor === null
    // There is no telling which keys meta lacks, and bad overrides must fail even when both headers are present.
    return name === 'metaFn' || this.#stage === 'early' || !answers.requestId || !answers.correlationId
  }

  /** A callback counts as async for as long as its latest result was a promise. */
  #call(question: Question): unknown {
    this.#asking = true
    try {
      const result = question.ask(this.#request)
      if (isThenable(result)) (this.#async ??= new Set()).add(question)
      else this.#async?.delete(question)
      return result
    } finally {
      this.#asking = false
    }
  }

  /** The same object for as long as the answers are the same. */
  #contextOf({ actor, requestId, correlationId, meta }: Answers): AuditContext {
    const last = this.#context
    requestId ??= nonBlank(storable(String(this.#request.id)))
    const same = last?.actor === actor && last.meta === meta
    if (same && last.requestId === requestId && last.correlationId === correlationId) return last
    return (this.#context = Object.freeze({ actor, requestId, correlationId, remoteIp: this.#remoteIp, meta }))
  }
}
