import type { Callbacks } from './schema.js'

export interface Question {
  name: keyof Callbacks
  ask: NonNullable<Callbacks[keyof Callbacks]>
}

const ORDER = ['actorFn', 'contextOverridesFn', 'metaFn'] as const

/** The callbacks of the host and its adapters, each visible in the Fastify scope that added it and below. */
export class Sources {
  readonly #added: { scope: object; callbacks: Callbacks }[] = []
  #byScope = new WeakMap<object, Question[]>()

  add(scope: object, callbacks: Callbacks): void {
    this.#added.push({ scope, callbacks })
    this.#byScope = new WeakMap()
  }

  questionsFor(scope: object): Question[] {
    let questions = this.#byScope.get(scope)
    if (!questions) {
      // Fastify makes a child scope with Object.create(parent).
      const visible = this.#added.filter(
        (source) => source.scope === scope || Object.prototype.isPrototypeOf.call(source.scope, scope),
      )
      questions = ORDER.flatMap((name) =>
        visible.flatMap(({ callbacks: { [name]: ask } }) => (ask ? [{ name, ask }] : [])),
      )
      this.#byScope.set(scope, questions)
    }
    return questions
  }
}
