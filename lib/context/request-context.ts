import { types } from 'node:util'
import type { FastifyRequest } from 'fastify'
import { InvalidOverrides } from '../errors.js'
import { isThenable, validator } from '../validate.js'
import { readIdHeader, storable } from './headers.js'
import { mergeMeta, NO_META, nonBlank, parseActor } from './parse.js'
import { type ActorRef, type AuditContext, Overrides } from './schema.js'
import type { Question } from './sources.js'

const checkOverrides = validator(Overrides, InvalidOverrides)

/** What headers and callbacks have given so far. A value, once given, is never replaced. */
interface Answers {
  actor: ActorRef | null
  requestId: string | null
  correlationId: string | null
  meta: AuditContext['meta']
}

function accept(answers: Answers, { name }: Question, result: unknown): void {
  if (name === 'actorFn') {
    answers.actor = parseActor(result, 'actorFn result')
  } else if (name === 'metaFn') {
    answers.meta = mergeMeta(answers.meta, result, 'metaFn result')
  } else {
    const overrides = checkOverrides(result, 'contextOverridesFn result')
    answers.requestId ??= nonBlank(overrides.requestId)
    answers.correlationId ??= nonBlank(overrides.correlationId)
  }
}

/** Builds one request's context in two passes: in `onRequest`, and again just before the handler. */
export class RequestContext {
  readonly #request: FastifyRequest
  readonly #questions: Question[]
  readonly #answers: Answers = { actor: null, requestId: null, correlationId: null, meta: NO_META }
  // Read at once: the socket forgets its address when the client leaves.
  readonly #remoteIp: string | null
  #stage: 'early' | 'between' | 'late' = 'early'
  #context: AuditContext | null = null

  constructor(request: FastifyRequest, questions: Question[]) {
    this.#request = request
    this.#questions = questions
    const ip = request.ip as string | undefined
    this.#remoteIp = ip ? storable(ip) : null
  }

  get context(): AuditContext {
    this.#context ??= this.#freeze(this.#answers)
    return this.#context
  }

  /** Both passes return a promise only if a callback did, so that sync callbacks cost no extra tick. */
  askEarly(): PromiseLike<void> | undefined {
    this.#answers.requestId = readIdHeader(this.#request, 'x-request-id')
    this.#answers.correlationId = readIdHeader(this.#request, 'x-correlation-id')
    this.#context = null
    return this.#askFrom(0)
  }

  askLate(): PromiseLike<void> | undefined {
    this.#stage = 'late'
    return this.#askFrom(0)
  }

  /**
   * The context for a write made right now. Between the passes the route's auth may have run, so sync callbacks
   * are asked for an actor on the spot. Their answers are not kept: auth may be only half done.
   */
  forWrite(): AuditContext {
    if (this.#stage !== 'between' || this.#answers.actor) return this.context
    const answers = { ...this.#answers }
    this.#stage = 'early' // a callback that asks for the context must not come back here
    try {
      for (const question of this.#questions) {
        if (!this.#needs(answers, question)) continue
        const result = types.isAsyncFunction(question.ask) ? Promise.resolve() : question.ask(this.#request)
        if (!isThenable(result)) accept(answers, question, result)
        else {
          result.then(undefined, () => {})
          // This callback outranks the rest, and there is no waiting for it.
          if (question.name === 'actorFn') return this.context
        }
      }
      return this.#freeze(answers)
    } catch {
      return this.context // the late pass reports the failure
    } finally {
      this.#stage = 'between'
    }
  }

  #needs(answers: Answers, { name }: Question): boolean {
    if (name === 'actorFn') return answers.actor === null
    // There is no telling which keys meta lacks, and bad overrides must fail even when both headers are present.
    return name === 'metaFn' || this.#stage === 'early' || !answers.requestId || !answers.correlationId
  }

  #askFrom(start: number): PromiseLike<void> | undefined {
    for (let index = start; index < this.#questions.length; index++) {
      const question = this.#questions[index] as Question
      if (!this.#needs(this.#answers, question)) continue
      const result = question.ask(this.#request)
      if (isThenable(result)) {
        return Promise.resolve(result).then((value) => {
          this.#accept(question, value)
          return this.#askFrom(index + 1)
        })
      }
      this.#accept(question, result)
    }
    if (this.#stage === 'early') this.#stage = 'between'
    return undefined
  }

  #accept(question: Question, result: unknown): void {
    accept(this.#answers, question, result)
    this.#context = null
  }

  #freeze({ actor, requestId, correlationId, meta }: Answers): AuditContext {
    return Object.freeze({
      actor,
      requestId: requestId ?? nonBlank(storable(String(this.#request.id))),
      correlationId,
      remoteIp: this.#remoteIp,
      meta,
    })
  }
}
