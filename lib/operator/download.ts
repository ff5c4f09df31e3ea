import { once } from 'node:events'
import type { FastifyReply } from 'fastify'
import { EXPORT_ACTION } from '../ledger/stored/actions.js'
import type { Format } from '../read/export.js'
import { filterFrom } from '../read/query.js'
import type { Trail } from '../trail.js'
import type { Visit } from './visit.js'

const TYPES: Record<Format, string> = { csv: 'text/csv', ndjson: 'application/x-ndjson', json: 'application/json' }

export async function download(trail: Trail, format: Format, visit: Visit, reply: FastifyReply): Promise<FastifyReply> {
  const filter = filterFrom(visit.query)
  const headers = {
    'content-type': `${TYPES[format]}; charset=utf-8`,
    'content-disposition': `attachment; filename="audit-${new Date().toISOString().slice(0, 10)}.${format}"`,
  }
  if (reply.request.method === 'HEAD') return reply.headers(headers).send()

  // First, so that no export goes unrecorded.
  const reason = JSON.stringify({ format, filter, within: visit.within })
  await trail.recordAction(reply.request.threadline, { name: EXPORT_ACTION, reason })
  const stream = visit.reader.narrow(filter).export(format)
  // A failure up to here is an error reply. A later one makes Fastify cut the connection.
  await once(stream, 'readable')
  return reply.headers(headers).send(stream)
}
