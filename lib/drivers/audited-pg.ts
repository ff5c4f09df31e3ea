import type { EventEmitter } from 'node:events'
import { ambientStorage, inCaller, withoutAmbient } from '../context/ambient.js'
import { InvalidOptions } from '../errors.js'
import { describe } from '../validate.js'
import { auditOf, type Client, checkClient } from './audited-client.js'
import { type Connect, type ConnectCallback, checkOut, kAudited } from './checkout.js'
import { warnOfPlainPrisma } from './prisma.js'

type Options = { pipeline?: unknown; Client?: unknown } | undefined

interface PlainClient extends Client {
  connect(callback?: unknown): unknown
}

interface PlainPool extends EventEmitter {
  Client: abstract new () => object
  connect(callback?: ConnectCallback): ReturnType<Connect>
  query(...args: unknown[]): unknown
}

interface Module {
  Client: new (options: Options) => PlainClient
  Pool: new (options: Options) => PlainPool
}

function classesOf(pg: Module): Module {
  class Client extends pg.Client {
    constructor(options: Options) {
      checkClient('auditedPg', pg.Client, options)
      super(options)
      // A plain pool calls back as whoever released the connection. An audited one holds the client at each checkout.
      if (options?.Client !== new.target) auditOf(this).holders++
    }

    /** A library's own pool will lend this connection to other requests, so its socket keeps none. */
    override connect(callback?: unknown): unknown {
      const resume = inCaller(callback)
      return withoutAmbient(() => super.connect(resume))
    }
  }

  class Pool extends pg.Pool {
    constructor(options: Options) {
      super(options)
      checkClient('auditedPg', this.Client, options)
    }

    get [kAudited](): object {
      return this
    }

    override connect(callback?: ConnectCallback): ReturnType<Connect> {
      warnOfPlainPrisma(this)
      return checkOut(this, (resume) => super.connect(resume), callback, ambientStorage.getStore(), true)
    }

    override query(...args: unknown[]): unknown {
      return super.query(...args.map(inCaller))
    }
  }

  return { Client, Pool }
}

/**
 * Gives the `pg` module with a `Pool` and a `Client` whose writes carry the ambient context, for a library that opens
 * its own connections. The module itself is not changed.
 *
 * @example
 * const sequelize = new Sequelize(url, { dialectModule: auditedPg(pg) })
 */
export function auditedPg<Given extends { Client: unknown; Pool: unknown }>(pg: Given): Given {
  if (typeof pg?.Client !== 'function' || typeof pg.Pool !== 'function') {
    throw new InvalidOptions(`auditedPg: expected the pg module, got ${describe(pg)}`)
  }
  checkClient('auditedPg', pg.Client)
  const audited = { ...pg, ...classesOf(pg as Module) }
  if ('default' in audited) audited.default = audited
  // TypeORM switches to `native` where it can, and would then write with no context.
  return Object.defineProperty(audited, 'native', {
    enumerable: false,
    get() {
      throw new InvalidOptions('auditedPg: expected the JavaScript pg client, got a request for pg-native')
    },
  })
}
