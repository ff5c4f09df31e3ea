import { once } from 'node:events'
import type { FastifyReply } from 'fastify'
import { InvalidFilter } from '../errors.js'
import { EXPORT_ACTION } from '../ledger/stored/actions.js'
import { EXPORTED, type Exported, exportReason, type Format } from '../read/export.js'
import { withoutViews } from '../read/investigate/shown-actions.js'
import { inAnyCase } from '../read/text/nearest.js'
import { filterFrom, type Query, toObject, without } from '../read/text/query.js'
import type { Trail } from '../trail.js'
import { describe } from '../validate.js'
import type { Visit } from './visit.js'

const TYPES: Record<Format, string> = { csv: 'text/csv', ndjson: 'application/x-ndjson', json: 'application/json' }

function exportedIn(query: Query): Exported {
  const { of = 'changes' } = toObject(query.filter(([name]) => name === 'of'))
  const known = inAnyCase(of, EXPORTED)
  if (!known) throw new InvalidFilter(`of: expected one of ${EXPORTED.join(', ')}, got ${describe(of)}`)
  return known
}

export async function download(trail: Trail, format: Format, visit: Visit, reply: FastifyReply): Promise<FastifyReply> {
  const { query, zone, within } = visit
  const [of, typed] = [exportedIn(query), filterFrom(without(query, 'of'), zone)]
  const { filter: asked } = await visit.reader.resolve(typed, zone)
  const filter = of === 'transactions' ? withoutViews(asked, within) : asked
  const name = `audit-${of === 'changes' ? '' : `${of}-`}${new Date().toISOString().slice(0, 10)}.${format}`
  const headers = {
    'content-type': `${TYPES[format]}; charset=utf-8`,
    'content-disposition': `attachment; filename="${name}"`,
  }
  if (reply.request.method === 'HEAD') return reply.headers(headers).send()

  // First, so that no export goes unrecorded.
  const reason = exportReason({ format, of, filter: { ...filter, table: typed.table }, within })
  await trail.recordAction(reply.request.threadline, { name: EXPORT_ACTION, reason })
  const stream = visit.reader.narrow(filter).export(format, of)
  // A failure up to here is an error reply. A later one makes Fastify cut the connection.
  await once(stream, 'readable')
  return reply.headers(headers).send(stream)
}
