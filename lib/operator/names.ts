import { setTimeout as sleep } from 'node:timers/promises'
import type { FastifyRequest } from 'fastify'
import type { Transaction } from '../store/types.js'
import { describe } from '../validate.js'
import type { NamedActor, OperatorOptions } from './options.js'

export type Names = { actor: NamedActor; name: string }[]

const PATIENCE_MS = 1000

export const nameIn = (names: Names, { type, id }: NamedActor): string | undefined =>
  names.find(({ actor }) => actor.type === type && actor.id === id)?.name

/** An actor to name as of a time. `acted` says that the caller can see a transaction of theirs. */
export interface Mention {
  actor: NamedActor
  at: string
  acted: boolean
}

function actorsIn(transactions: Transaction[], others: Mention[]): NamedActor[] {
  const all = transactions.flatMap(({ actor, meta: { impersonatedUserId: id }, erased }) => [
    ...(actor && 'id' in actor && !erased?.includes('actor.id') ? [actor] : []),
    ...(typeof id === 'string' && id && !erased?.includes('meta.impersonatedUserId')
      ? [{ type: 'user', id } as const]
      : []),
  ])
  all.push(...others.flatMap(({ actor, acted }) => (acted ? actor : [])))
  return [...new Map(all.map((actor) => [`${actor.type}:${actor.id}`, actor])).values()]
}

/** Asks the host for the names of those who acted, or were impersonated. A failure leaves the page with their ids. */
export async function namesOf(
  namesFn: OperatorOptions['namesFn'],
  transactions: Transaction[],
  others: Mention[],
  request: FastifyRequest,
): Promise<Names> {
  const actors = actorsIn(transactions, others)
  if (!namesFn || actors.length === 0) return []
  const answered = new AbortController()
  const late = sleep(PATIENCE_MS, undefined, answered).then(() =>
    Promise.reject(new Error(`It took more than ${PATIENCE_MS} ms`)),
  )
  late.catch(() => {})
  try {
    // The list is frozen: sorting it in place would give one person the name of another.
    const given = actors.map((actor) => ({ ...actor }))
    const names: unknown = await Promise.race([namesFn(Object.freeze(given), request), late])
    if (!Array.isArray(names) || names.length !== actors.length) {
      throw new TypeError(`Expected a list of ${actors.length} names, got ${describe(names)}`)
    }
    return actors.flatMap((actor, i) => {
      const name: unknown = names[i]
      return typeof name === 'string' && name.trim() ? { actor, name } : []
    })
  } catch (err) {
    request.log.error({ err }, 'fastify-threadline/operator: namesFn failed, so the page shows ids')
    return []
  } finally {
    answered.abort()
  }
}
