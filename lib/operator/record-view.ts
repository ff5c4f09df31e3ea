import { Value } from '@sinclair/typebox/value'
import type { FastifyRequest } from 'fastify'
import { TargetInput } from '../context/action.js'
import { NotRecorded, RecordTimedOut } from '../errors.js'
import { VIEW_ACTION } from '../read/investigate/shown-actions.js'
import type { Trail } from '../trail.js'

const PATIENCE_MS = 5000
const AGENT_LENGTH = 512

/** A key that is too long for a target must not be a way to read unrecorded. */
const storable = (target: TargetInput): TargetInput =>
  Value.Check(TargetInput, target) ? target : { table: (target as TargetInput).table }

/** Commits the record of a page that is about to be sent, or raises. */
export async function recordView(
  trail: Trail,
  request: FastifyRequest,
  statusCode: number,
  target?: TargetInput,
): Promise<void> {
  const { method, routeOptions, headers } = request
  let timer: NodeJS.Timeout | undefined
  const late = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new RecordTimedOut(PATIENCE_MS / 1000)), PATIENCE_MS)
  })
  try {
    const recorded = trail.recordAction(request.threadline, {
      name: VIEW_ACTION,
      status: statusCode >= 400 ? 'error' : 'ok',
      targets: target ? [storable(target)] : [],
      details: {
        method,
        route: routeOptions.url,
        statusCode,
        userAgent: headers['user-agent']?.slice(0, AGENT_LENGTH) ?? null,
      },
    })
    await Promise.race([recorded, late])
  } catch (err) {
    request.log.error({ err }, 'fastify-threadline/operator: a view could not be recorded, so its page was not sent')
    throw new NotRecorded()
  } finally {
    clearTimeout(timer)
  }
}
