import type { FastifyRequest } from 'fastify'
import { InvalidOverrides } from '../errors.js'
import { isThenable, validator } from '../validate.js'
import { ambientStorage } from './ambient.js'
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
  #async: Set<Question> | undefined

  constructor(request: FastifyRequest, questions: Question[]) {
    this.#request = request
    this.#questions = questions
    const ip = request.ip as string | undefined
    this.#remoteIp = ip ? storable(ip) : null
  }

  /** What the passes have established. */
  get settled(): AuditContext {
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
   * The context right now. Between the passes the route's auth may have run, so sync callbacks are asked on the spot.
   * Their answers are not kept: auth may be only half done.
   */
  current(): AuditContext {
    if (this.#stage !== 'between') return this.settled
    this.#stage = 'early' // a callback that asks for the context must not come back here
    try {
      // Nor must a query that a callback starts.
      return ambientStorage.getStore()
        ? ambientStorage.run(undefined, () => this.#askOnTheSpot())
        : this.#askOnTheSpot()
    } catch {
      return this.settled // the late pass reports the failure
    } finally {
      this.#stage = 'between'
    }
  }

  #askOnTheSpot(): AuditContext {
    const answers = { ...this.#answers }
    // There is no waiting for an async callback, and no skipping it either: it outranks those after it.
    const unknown = new Set<Question['name']>()
    for (const question of this.#questions) {
      if (unknown.has(question.name) || !this.#needs(answers, question)) continue
      if (!this.#async?.has(question)) {
        const result = question.ask(this.#request)
        if (!isThenable(result)) {
          accept(answers, question, result)
          continue
        }
        result.then(undefined, () => {})
        this.#markAsync(question)
      }
      unknown.add(question.name)
    }
    return this.#freeze(answers)
  }

  #markAsync(question: Question): void {
    this.#async ??= new Set()
    this.#async.add(question)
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
        this.#markAsync(question)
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
