import type { FastifyRequest } from 'fastify'
import { storable } from '../context/headers.js'
import type { Route } from './route.js'

/** The details that every record of a request has. None of them is a URL. */
export type Facts = {
  method: string
  route: string | null
  /** Null if the connection closed before there was a reply. */
  statusCode: number | null
  userAgent: string | null
}

export function factsOf(request: FastifyRequest, { pattern }: Route, statusCode: number | null): Facts {
  const agent = request.headers['user-agent']
  return {
    // HTTP/2 lets any text through as a method.
    method: storable(request.method.slice(0, 32)),
    route: pattern,
    statusCode,
    userAgent: agent ? storable(String(agent).slice(0, 512)) : null,
  }
}

export const isSuccess = (statusCode: number | null): boolean => statusCode !== null && statusCode < 400
export const isDenial = (statusCode: number | null): boolean => statusCode === 401 || statusCode === 403
