import { once } from 'node:events'
import type { Readable } from 'node:stream'
import type { FastifyReply } from 'fastify'
import { InvalidFilter } from '../errors.js'
import { EXPORT_ACTION } from '../ledger/stored/actions.js'
import { EXPORTED, type Exported, type ExportFormat, exportReason } from '../read/export.js'
import { withoutViews } from '../read/investigate/shown-actions.js'
import { inAnyCase } from '../read/text/nearest.js'
import { filterFrom, type Query, toObject, without } from '../read/text/query.js'
import type { Trail } from '../trail.js'
import { describe } from '../validate.js'
import type { Visit } from './visit.js'

const TYPES: Record<ExportFormat, string> = {
  csv: 'text/csv; charset=utf-8',
  ndjson: 'application/x-ndjson; charset=utf-8',
  json: 'application/json; charset=utf-8',
  parquet: 'application/vnd.apache.parquet',
}

/** What the record of an export says of it. */
export type Exporting = Omit<Parameters<typeof exportReason>[0], 'format' | 'within'>

export interface Download {
  /** Of the file, without its extension. */
  name: string
  what: Exporting
  open: () => Readable
}

export const today = (): string => new Date().toISOString().slice(0, 10)

function exportedIn(query: Query): Exported {
  const { of = 'changes' } = toObject(query.filter(([name]) => name === 'of'))
  const known = inAnyCase(of, EXPORTED)
  if (!known) throw new InvalidFilter(`of: expected one of ${EXPORTED.join(', ')}, got ${describe(of)}`)
  return known
}

/** The changes or the transactions that the URL's filter matches. */
export async function filterDownload(visit: Visit, format: ExportFormat): Promise<Download> {
  const { query, zone, within, reader } = visit
  const [of, typed] = [exportedIn(query), filterFrom(without(query, 'of'), zone)]
  const { filter: asked } = await reader.resolve(typed, zone)
  const filter = of === 'transactions' ? withoutViews(asked, within) : asked
  return {
    name: `audit-${of === 'changes' ? '' : `${of}-`}${today()}`,
    what: { of, filter: { ...filter, table: typed.table } },
    open: () => reader.narrow(filter).export(format, of),
  }
}

export function recordExport(
  trail: Trail,
  { within }: Visit,
  { request }: FastifyReply,
  what: Exporting & { format: ExportFormat | 'page' },
): Promise<void> {
  return trail.recordAction(request.threadline, { name: EXPORT_ACTION, reason: exportReason({ ...what, within }) })
}

export async function sendDownload(
  trail: Trail,
  visit: Visit,
  reply: FastifyReply,
  format: ExportFormat,
  { name, what, open }: Download,
): Promise<FastifyReply> {
  const headers = {
    'content-type': TYPES[format],
    'content-disposition': `attachment; filename="${name.replace(/[^\w.-]+/g, '_')}.${format}"`,
  }
  if (reply.request.method === 'HEAD') return reply.headers(headers).send()

  // First, so that no export goes unrecorded.
  await recordExport(trail, visit, reply, { format, ...what })
  const stream = open()
  // A failure up to here is an error reply. A later one makes Fastify cut the connection.
  await once(stream, 'readable')
  return reply.headers(headers).send(stream)
}
