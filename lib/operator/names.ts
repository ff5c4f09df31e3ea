// The names of a page's actors. The host's `namesFn` comes first, and then the tables under `actors`.
import { setTimeout as sleep } from 'node:timers/promises'
import type { FastifyRequest } from 'fastify'
import { actorNames } from '../read/names/actors.js'
import type { Snapshot } from '../read/snapshot.js'
import { shorten } from '../read/text/words.js'
import type { Transaction } from '../store/types.js'
import { describe } from '../validate.js'
import { VALUE_LENGTH } from './json/publish.js'
import type { NamedActor, OperatorOptions } from './options.js'

export type Names = { actor: NamedActor; name: string }[]

/** Who acted in a transaction, and as whom, by their names of that time. */
export interface TransactionNames {
  transaction: string
  actor?: string
  impersonated?: string
}

/** An actor to name as of a time. `acted` says that the caller can see a transaction of theirs. */
export interface Mention {
  actor: NamedActor
  at: string
  acted: boolean
}

/** A mention in a transaction. */
interface Part extends Mention {
  transactionId: string
}

/** Everybody whom a page mentions. */
export interface Mentions {
  parts: Part[]
  others: Mention[]
}

export interface Named {
  /** An actor is here only if it has one name throughout, since an id can pass from one person to another. */
  names: Names
  transactionNames: TransactionNames[]
}

const PATIENCE_MS = 1000

export const nameIn = (names: Names, { type, id }: NamedActor): string | undefined =>
  names.find(({ actor }) => actor.type === type && actor.id === id)?.name

const keyOf = ({ type, id }: NamedActor): string => `${type}:${id}`
const distinct = (mentions: Mention[]): NamedActor[] => [
  ...new Map(mentions.map(({ actor }) => [keyOf(actor), actor])).values(),
]

function partsIn({ id: transactionId, at, actor, meta: { impersonatedUserId: id }, erased }: Transaction): Part[] {
  const parts: Part[] = []
  if (actor && 'id' in actor && !erased?.includes('actor.id')) parts.push({ transactionId, at, actor, acted: true })
  if (typeof id === 'string' && id && !erased?.includes('meta.impersonatedUserId'))
    parts.push({ transactionId, at, actor: { type: 'user', id }, acted: false })
  return parts
}

export const mentionsIn = (transactions: Transaction[], others: Mention[]): Mentions => ({
  parts: [...new Map(transactions.map((one) => [one.id, one])).values()].flatMap(partsIn),
  others,
})

/** A failure leaves the page with what the trail knows. */
export async function askHost(
  namesFn: OperatorOptions['namesFn'],
  { parts, others }: Mentions,
  request: FastifyRequest,
): Promise<Names> {
  // The host knows every tenant's people, so it is not asked for an id that a visitor merely typed.
  const actors = distinct([...parts, ...others.filter(({ acted }) => acted)])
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
    request.log.error({ err }, 'fastify-threadline/operator: namesFn failed, so the page shows none of its names')
    return []
  } finally {
    answered.abort()
  }
}

/** `hosts` are the names that `askHost` gave. */
export async function namesOf(snapshot: Snapshot, { parts, others }: Mentions, hosts: Names): Promise<Named> {
  const unnamed = [...parts, ...others].filter(({ actor }) => nameIn(hosts, actor) === undefined)
  const stored = unnamed.length > 0 ? await actorNames(snapshot, unnamed) : []
  const nameOf = (mention: Mention): string | undefined => {
    const name = stored[unnamed.indexOf(mention)]
    return name === undefined ? nameIn(hosts, mention.actor) : shorten(name, VALUE_LENGTH)
  }

  const names = distinct([...parts, ...others]).flatMap((actor) => {
    const isOwn = (mention: Mention): boolean => keyOf(mention.actor) === keyOf(actor)
    const [name, ...rest] = (others.some(isOwn) ? others : parts).filter(isOwn).map(nameOf)
    return name !== undefined && rest.every((other) => other === name) ? { actor, name } : []
  })
  const byTransaction = new Map<string, TransactionNames>()
  for (const part of parts) {
    const [{ transactionId: transaction, acted }, name] = [part, nameOf(part)]
    if (name !== undefined)
      byTransaction.set(transaction, {
        transaction,
        ...byTransaction.get(transaction),
        [acted ? 'actor' : 'impersonated']: name,
      })
  }
  return { names, transactionNames: [...byTransaction.values()] }
}
