import { once } from 'node:events'
import type { FastifyReply } from 'fastify'
import { EXPORT_ACTION } from '../ledger/stored/actions.js'
import type { Format } from '../read/export.js'
import { filterFrom } from '../read/text/query.js'
import type { Trail } from '../trail.js'
import type { Visit } from './visit.js'

const TYPES: Record<Format, string> = { csv: 'text/csv', ndjson: 'application/x-ndjson', json: 'application/json' }

export async function download(trail: Trail, format: Format, visit: Visit, reply: FastifyReply): Promise<FastifyReply> {
  const typed = filterFrom(visit.query, visit.zone)
  const { filter } = await visit.reader.resolve(typed, visit.zone)
  const headers = {
    'content-type': `${TYPES[format]}; charset=utf-8`,
    'content-disposition': `attachment; filename="audit-${new Date().toISOString().slice(0, 10)}.${format}"`,
  }
  if (reply.request.method === 'HEAD') return reply.headers(headers).send()

  // First, so that no export goes unrecorded.
  const reason = JSON.stringify(
    { format, filter: { ...filter, table: typed.table }, within: visit.within },
    (_, value: unknown) => (typeof value === 'bigint' ? String(value) : value),
  )
  await trail.recordAction(reply.request.threadline, { name: EXPORT_ACTION, reason })
  const stream = visit.reader.narrow(filter).export(format)
  // A failure up to here is an error reply. A later one makes Fastify cut the connection.
  await once(stream, 'readable')
  return reply.headers(headers).send(stream)
}
