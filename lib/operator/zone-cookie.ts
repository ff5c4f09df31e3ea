// The time zone that a browser last chose.
import type { FastifyReply, FastifyRequest } from 'fastify'
import { InvalidFilter } from '../errors.js'
import { Zone } from '../read/text/zone.js'

const NAME = 'threadline_tz'
const COOKIE = new RegExp(String.raw`(?:^|;)\s*${NAME}=([\w/+:-]{1,64})\s*(?:;|$)`)
const YEAR_SECONDS = 365 * 86_400

/** Nothing if there is no such cookie, or it names no zone. */
export function rememberedZone({ headers }: FastifyRequest): Zone | undefined {
  const name = COOKIE.exec(headers.cookie ?? '')?.[1]
  try {
    return name === undefined ? undefined : Zone.named(name)
  } catch (error) {
    if (error instanceof InvalidFilter) return undefined
    throw error
  }
}

/** `path` is the prefix as the visitor wrote it. */
export function rememberZone(reply: FastifyReply, zone: Zone, path: string): void {
  const cookie = [
    `${NAME}=${zone.name}`,
    `Path=${path.replace(/[^!-:<-~]/g, (character) => encodeURIComponent(character.toWellFormed()))}`,
    `Max-Age=${YEAR_SECONDS}`,
    'HttpOnly',
    'SameSite=Lax',
    ...(reply.request.protocol === 'https' ? ['Secure'] : []),
  ].join('; ')
  // Fastify adds to its own list of cookies, but would replace those that the host set on the raw response.
  const others = reply.getHeader('set-cookie') ?? []
  reply.removeHeader('set-cookie')
  reply.header('set-cookie', [others, cookie].flat())
}
