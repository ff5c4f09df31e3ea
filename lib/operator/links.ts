import type { ActorRef } from '../context/schema.js'
import { actorQuery, encodeColumn, encodeValue, keyToQuery, type Query } from '../read/text/query.js'

/** Fastify's default limit on a path parameter. */
const MAX_PARAM = 100

const tableParam = (table: string): string =>
  encodeURIComponent(table.length <= MAX_PARAM ? table : table.replace(/^(?:"(?:[^"]|"")*"|[^.]*)\./, ''))

/** Builds the URLs of the pages. */
export class Links {
  readonly #base: string

  /** `url` is the request's, and `below` the part of its path below the prefix, which may itself hold parameters. Every link has `kept`. */
  constructor(
    url: string,
    below: string,
    readonly kept: Query = [],
  ) {
    const path = url.replace(/^https?:\/\/[^/]*/, '').split('?')[0] ?? ''
    // With no empty segment and no backslash, a link cannot be read as another host's.
    const segments = path.replaceAll('\\', '%5C').split('/').filter(Boolean)
    const depth = below.split('/').filter(Boolean).length
    this.#base = segments.slice(0, segments.length - depth).reduce((base, segment) => `${base}/${segment}`, '')
  }

  /** With no query at all, as a form needs it. */
  action(path: string): string {
    return this.#base + path || '/'
  }

  to(path: string, query: Query = []): string {
    const search = new URLSearchParams([...query, ...this.kept]).toString()
    return this.action(path) + (search && `?${search}`)
  }

  /** The timeline of the changes to one column. */
  changed(table: string, column: string): string {
    return this.to('', [
      ['table', encodeValue(table)],
      ['changed', encodeColumn(column)],
    ])
  }

  /** The timeline of the rows that held these values. */
  holding(table: string, values: Record<string, string>): string {
    const pairs = Object.entries(values).map(([column, value]): Query[number] => [
      `value.${column}`,
      encodeValue(value),
    ])
    return this.to('', [['table', encodeValue(table)], ...pairs])
  }

  filtered(name: string, value: string): string {
    return this.to('', [[name, encodeValue(value)]])
  }

  actor(actor: ActorRef | null): string {
    if (!actor || !('id' in actor)) return this.to('', actorQuery(actor))
    const fitsPath = actor.id.length <= MAX_PARAM && !/^\.\.?$/.test(actor.id)
    return fitsPath ? this.to(`/actors/${actor.type}/${encodeURIComponent(actor.id)}`) : this.to('', actorQuery(actor))
  }

  row(table: string, key: Record<string, string>, query: Query = []): string {
    return this.to(`/rows/${tableParam(table)}`, [...keyToQuery(key), ...query])
  }

  /** A table's rows as of a time, by default now. */
  table(table: string, at?: string, query: Query = []): string {
    return this.to(`/tables/${tableParam(table)}`, at ? [['at', at], ...query] : query)
  }
}
