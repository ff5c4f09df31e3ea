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
  _engineConfig?: { adapter?: { adapterName?: string; externalPool?: { [kAudited]?: object } | null } }
}

const audited = new WeakSet<Loader>()
/** For each pool, how many of its Prisma clients are audited, and its count of error listeners when last looked at. */
const pools = new WeakMap<object, { clients: number; listeners: number; warned: boolean }>()

function recordOf(pool: object): NonNullable<ReturnType<typeof pools.get>> {
  let record = pools.get(pool)
  if (!record) pools.set(pool, (record = { clients: 0, listeners: 0, warned: false }))
  return record
}

/** Warns, once for a pool, if it serves a Prisma client that is not audited. Each adds an error listener to it. */
export function warnOfPlainPrisma(pool: EventEmitter): void {
  const record = recordOf(pool)
  const listeners = pool.listenerCount('error')
  if (listeners === record.listeners || record.warned || !ambientStorage.getStore()?.source) return
  record.listeners = listeners
  // The name of the adapter's option, unlike that of its listener, survives a minifier.
  record.warned = pool.listeners('error').filter((fn) => String(fn).includes('.onPoolError')).length > record.clients
  if (record.warned) {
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
  if (pool) recordOf(pool).clients++
  return prisma
}
