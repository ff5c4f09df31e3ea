import type { FastifyRequest } from 'fastify'
import { HeaderTooLong } from '../errors.js'
import { mended } from '../validate.js'
import { MAX_TEXT } from './schema.js'

/** Makes text that no callback vetted fit the context's limits. */
export function storable(text: string): string {
  const cut = text.length > MAX_TEXT ? text.slice(0, MAX_TEXT) : text
  return cut.includes('\0') || !cut.isWellFormed() ? mended(cut) : cut
}

/** Node joins a repeated header with commas, but a single value may hold commas too. */
function firstOccurrence(request: FastifyRequest, name: string, joined: string): string {
  const raw = request.raw.rawHeaders
  const values = raw.filter((_, index) => index % 2 === 1 && raw[index - 1]?.toLowerCase() === name)
  return values.length > 1 ? (values.find((value) => value.trim()) ?? '') : joined
}

/** The first value of an id header, or null when it is absent or blank. */
export function readIdHeader(request: FastifyRequest, name: 'x-request-id' | 'x-correlation-id'): string | null {
  const header = request.headers[name]
  if (header === undefined) return null
  const joined = Array.isArray(header) ? (header[0] ?? '') : header
  const value = (joined.includes(',') ? firstOccurrence(request, name, joined) : joined).trim()
  if (value.length > MAX_TEXT) throw new HeaderTooLong(name, MAX_TEXT, value.length)
  return value === '' ? null : storable(value)
}
