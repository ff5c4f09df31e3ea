import type { ActorRef } from '../context/schema.js'
import { encodeValue, keyToQuery, type Query } from '../read/query.js'

/** Fastify's default limit on a path parameter. */
const MAX_PARAM = 100

/** Builds the URLs of the pages. */
export class Links {
  readonly #base: string

  /** `url` is the request's, and `below` the part of its path below the prefix, which may itself hold parameters. */
  constructor(url: string, below: string) {
    const path = url.replace(/^https?:\/\/[^/]*/, '').split('?')[0] ?? ''
    // With no empty segment and no backslash, a link cannot be read as another host's.
    const segments = path.replaceAll('\\', '%5C').split('/').filter(Boolean)
    const depth = below.split('/').filter(Boolean).length
    this.#base = segments.slice(0, segments.length - depth).reduce((base, segment) => `${base}/${segment}`, '')
  }

  to(path: string, query: Query = []): string {
    const search = new URLSearchParams(query).toString()
    return (this.#base + path || '/') + (search && `?${search}`)
  }

  filtered(name: string, value: string): string {
    return this.to('', [[name, encodeValue(value)]])
  }

  actor(actor: ActorRef | null): string {
    if (!actor || !('id' in actor)) return this.filtered('actor', actor?.type ?? 'none')
    const fitsPath = actor.id.length <= MAX_PARAM && !/^\.\.?$/.test(actor.id)
    return fitsPath ? this.to(`/actors/${actor.type}/${encodeURIComponent(actor.id)}`) : this.to('', actorQuery(actor))
  }

  row(table: string, key: Record<string, string>, query: Query = []): string {
    const name = table.length <= MAX_PARAM ? table : table.replace(/^(?:"(?:[^"]|"")*"|[^.]*)\./, '')
    return this.to(`/rows/${encodeURIComponent(name)}`, [...keyToQuery(key), ...query])
  }
}

export function actorQuery({ type, id }: { type: string; id: string }): Query {
  return [['actor', `${type}:${encodeValue(id)}`]]
}
