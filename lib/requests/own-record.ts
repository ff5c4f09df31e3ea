import type { FastifyRequest } from 'fastify'
import type { ActionRecord } from '../capture/record-actions.js'
import type { AuditContext } from '../context/schema.js'
import type { RequestFailures } from '../upkeep/health/requests.js'
import { gather } from './callbacks.js'
import { type Facts, isSuccess } from './facts.js'
import type { Audit } from './options.js'
import { isBadRecord, type Recorder } from './recorder.js'

export interface Keeping {
  recorder: Recorder
  failures: RequestFailures
}

export interface Subject {
  request: FastifyRequest
  audit: Audit
  context: AuditContext
  facts: Facts
  /** Whether this is a successful read whose reply has not left. It becomes a 503 unless its record is whole. */
  isRefusable: boolean
}

const ifAscii = (text: string | null = null): string | null => (/^[ -~]*$/.test(text ?? '') ? text : null)

/** Without what a client chose, and the database may refuse, such as a character that its encoding lacks. */
export function plainRecord({ context, action: { name, status, details } }: ActionRecord): ActionRecord {
  const { method, route, statusCode, count } = details as Partial<Facts> & { count?: number }
  const plain = { method: ifAscii(method), route, statusCode, count, incomplete: ['targets', 'details'] }
  return {
    context: {
      ...context,
      requestId: ifAscii(context.requestId),
      correlationId: ifAscii(context.correlationId),
      remoteIp: ifAscii(context.remoteIp),
    },
    action: { name, status, reason: null, details: plain },
  }
}

/** Stores a request's own record, and tells whether all of it was stored. It never rejects. */
export async function storeOwnRecord({ recorder, failures }: Keeping, subject: Subject): Promise<boolean> {
  const { request, audit, context, facts, isRefusable } = subject
  const { targets, details, failures: failed } = await gather(request, audit, facts)
  const log = (err: unknown, what: string): void =>
    request.log.error({ err, action: audit.action }, `fastify-threadline: ${what}`)
  for (const [part, error] of failed) log(error, `config.audit.${part} failed, so this request's record is incomplete`)

  function recordOf(isWhole: boolean): ActionRecord {
    const statusCode = isRefusable && !isWhole ? 503 : facts.statusCode
    const incomplete = failed.length > 0 ? failed.map(([part]) => part) : undefined
    const status = isSuccess(statusCode) ? 'ok' : 'error'
    const all = { ...details, ...facts, statusCode, incomplete }
    return { context, action: { name: audit.action, status, reason: null, targets, details: all } }
  }

  try {
    return await recorder.record(recordOf(failed.length === 0)).then(
      () => failed.length === 0,
      async (error: unknown) => {
        if (!isBadRecord(error)) throw error
        await recorder.record(plainRecord(recordOf(false)))
        log(error, "the database refused this request's record, so it was stored without targets or details")
        return false
      },
    )
  } catch (error) {
    failures.count(isRefusable ? 'refused' : 'unrecorded')
    log(error, isRefusable ? 'a read could not be recorded, so it is refused' : 'a request could not be recorded')
    return false
  }
}
