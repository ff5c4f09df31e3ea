import { Value } from '@sinclair/typebox/value'
import type { FastifyRequest } from 'fastify'
import { TargetInput } from '../context/action.js'
import { NotRecorded } from '../errors.js'
import { VIEW_ACTION } from '../read/investigate/shown-actions.js'
import { factsOf } from '../requests/facts.js'
import { inRecordingTime } from '../requests/recorder.js'
import { routeOf } from '../requests/route.js'
import type { Trail } from '../trail.js'

/** A key that is too long for a target must not be a way to read unrecorded. */
const storable = (target: TargetInput): TargetInput =>
  Value.Check(TargetInput, target) ? target : { table: (target as TargetInput).table }

/** Commits the record of a page that is about to be sent, or raises. It goes through the trail, as `serve` needs. */
export async function recordView(
  trail: Trail,
  request: FastifyRequest,
  statusCode: number,
  target?: TargetInput,
): Promise<void> {
  try {
    await inRecordingTime(
      trail.recordAction(request.threadline, {
        name: VIEW_ACTION,
        status: statusCode >= 400 ? 'error' : 'ok',
        targets: target ? [storable(target)] : [],
        details: factsOf(request, routeOf(request), statusCode),
      }),
    )
  } catch (err) {
    request.log.error({ err }, 'fastify-threadline/operator: a view could not be recorded, so its page was not sent')
    throw new NotRecorded()
  }
}
