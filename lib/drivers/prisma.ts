import type { EventEmitter } from 'node:events'
import { type Ambient, ambientStorage } from '../context/ambient.js'
import { InvalidOptions, warn } from '../errors.js'
import { describe } from '../validate.js'
import { kAudited } from './checkout.js'

interface Operation {
  transaction?: { kind: 'itx' | 'batch' }
}

/** Prisma collects the operations of one tick here, and sends them all from the async context of the first. */
interface Loader {
  request: (operation: Operation) => unknown
  options: {
    singleLoader: (operation: Operation) => unknown
    batchLoader: (operations: Operation[]) => unknown
    batchBy: (operation: Operation) => string | undefined
  }
}

interface PrismaClient {
  _requestHandler?: { dataloader?: Partial<Loader> }
  _engineConfig?: { adapter?: Adapter }
}

interface Adapter {
  adapterName?: string
  externalPool?: { [kAudited]?: EventEmitter } | null
  connect: () => unknown
}

const audited = new WeakSet<Loader>()
/** Each Prisma client adds an error listener to its pool when it connects. These belong to audited clients. */
const claimed = new WeakSet<object>()
/** For each pool, its count of error listeners when last looked at. Infinity once it has been warned of. */
const counts = new WeakMap<object, number>()

// The name of the adapter's option, unlike that of its listener, survives a minifier.
const unclaimed = (pool: EventEmitter): object[] =>
  pool.listeners('error').filter((fn) => !claimed.has(fn) && String(fn).includes('.onPoolError'))

function claimListeners(adapter: Adapter, pool: EventEmitter): void {
  // The client may have connected already. If it connects later, this was another's.
  const guess = unclaimed(pool).at(-1)
  if (guess) claimed.add(guess)
  const connect = adapter.connect.bind(adapter)
  adapter.connect = () => {
    if (guess) claimed.delete(guess)
    const others = unclaimed(pool)
    const connecting = connect()
    for (const listener of unclaimed(pool)) if (!others.includes(listener)) claimed.add(listener)
    return connecting
  }
}

/** Warns, once for a pool, if it serves a Prisma client that is not audited. */
export function warnOfPlainPrisma(pool: EventEmitter): void {
  const [known, count] = [counts.get(pool), pool.listenerCount('error')]
  if (known === count || known === Infinity || !ambientStorage.getStore()?.source) return
  counts.set(pool, count)
  if (unclaimed(pool).length > 0) {
    counts.set(pool, Infinity)
    warn(
      'PRISMA_NOT_AUDITED',
      "Prisma is using an audited pool on its own, and may store one request's writes under another's actor. Wrap the client: auditedPrisma(new PrismaClient({ adapter })).",
    )
  }
}

/** What operations that are sent together have in common. */
function shared([first, ...others]: (Ambient | undefined)[]): Ambient | undefined {
  if (others.some((other) => other?.source !== first?.source)) return undefined
  return others.some((other) => other?.action !== first?.action) ? { source: first?.source } : first
}

function keepContexts(loader: Loader): void {
  const issuers = new WeakMap<Operation, Ambient | undefined>()
  const { options } = loader
  const { singleLoader, batchLoader, batchBy } = options
  const request = loader.request.bind(loader)
  const ids = new WeakMap<Ambient, number>()
  let lastId = 0

  loader.request = (operation) => {
    issuers.set(operation, ambientStorage.getStore())
    return request(operation)
  }
  options.singleLoader = (operation) => ambientStorage.run(issuers.get(operation), singleLoader, operation)
  options.batchLoader = (operations) =>
    ambientStorage.run(shared(operations.map((operation) => issuers.get(operation))), batchLoader, operations)
  // One interactive transaction may write under several contexts, whose operations must not share a batch.
  options.batchBy = (operation) => {
    const ambient = issuers.get(operation)
    if (!ambient || operation.transaction?.kind !== 'itx') return batchBy(operation)
    if (!ids.has(ambient)) ids.set(ambient, ++lastId)
    return `${batchBy(operation)} ${ids.get(ambient)}`
  }
}

/**
 * Makes each of a Prisma client's operations carry the context of the code that awaits it, and returns that client.
 * It holds for every extension of the client, applied before or after.
 *
 * @example
 * const prisma = auditedPrisma(new PrismaClient({ adapter: new PrismaPg(auditedPool(pool)) }))
 */
export function auditedPrisma<Given extends { $extends: unknown }>(prisma: Given): Given {
  if (typeof prisma?.$extends !== 'function') {
    throw new InvalidOptions(`auditedPrisma: expected a Prisma client, got ${describe(prisma)}`)
  }
  const { _requestHandler: handler, _engineConfig: config } = prisma as PrismaClient
  const loader = handler?.dataloader as Loader
  const parts = [loader?.request, loader?.options?.singleLoader, loader?.options?.batchLoader, loader?.options?.batchBy]
  if (parts.some((part) => typeof part !== 'function')) {
    throw new InvalidOptions(
      'auditedPrisma: expected a client that batches as Prisma 7 does, got another kind. Use contextQuery in its transactions',
    )
  }
  const pool = config?.adapter?.externalPool?.[kAudited]
  if (!pool && config?.adapter?.adapterName === '@prisma/adapter-pg') {
    throw new InvalidOptions(
      'auditedPrisma: expected an adapter on an audited pool, got one with plain connections. Use new PrismaPg(auditedPool(pool))',
    )
  }
  if (audited.has(loader)) return prisma
  audited.add(loader)
  keepContexts(loader)
  if (pool) claimListeners(config?.adapter as Adapter, pool)
  return prisma
}
