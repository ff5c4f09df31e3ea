import { mergeMeta, nonBlank, parseActor, parseOverrides } from './parse.js'
import type { ActorRef, AuditContext } from './schema.js'
import type { Question } from './sources.js'

/** What headers and callbacks have given so far. A value, once given, is never replaced. */
export interface Answers {
  actor: ActorRef | null
  requestId: string | null
  correlationId: string | null
  meta: AuditContext['meta']
}

/** Fills gaps from a callback's result, or throws if it is a bad one. */
export function accept(answers: Answers, { name }: Question, result: unknown): void {
  if (name === 'actorFn') {
    const actor = parseActor(result, 'actorFn result')
    answers.actor ??= actor
  } else if (name === 'metaFn') {
    answers.meta = mergeMeta(answers.meta, result, 'metaFn result')
  } else {
    const overrides = parseOverrides(result, 'contextOverridesFn result')
    answers.requestId ??= nonBlank(overrides.requestId)
    answers.correlationId ??= nonBlank(overrides.correlationId)
  }
}
