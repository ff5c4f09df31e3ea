// The option `views`. A view is only a link to the timeline, so it can narrow what a caller sees and never widen it.
import { codeOf, InvalidOptions } from '../errors.js'
import { type ParsedFilter, parseFilter } from '../read/filter.js'
import { filterFrom, filterToQuery, type Query } from '../read/text/query.js'
import { Zone } from '../read/text/zone.js'
import { describe } from '../validate.js'
import type { OperatorOptions } from './options.js'

export interface NamedView {
  name: string
  filter: ParsedFilter
  query: Query
}

const LONGEST_NAME = 60

const withoutDates = <Values extends object>(values: Values): Values =>
  Object.fromEntries(
    Object.entries(values).map(([column, value]) => [column, value instanceof Date ? value.toISOString() : value]),
  ) as Values

function parseView(name: string, given: unknown): NamedView {
  const filter = parseFilter(given)
  const { values, target } = filter
  const query = filterToQuery({
    ...filter,
    ...(values && { values: withoutDates(values) }),
    ...(target?.key && { target: { ...target, key: withoutDates(target.key) } }),
  })
  // What a page would refuse is refused at boot.
  filterFrom(query, Zone.UTC)
  return { name, filter, query }
}

export function parseViews(views: OperatorOptions['views'] = {}): NamedView[] {
  return Object.entries(views).map(([name, filter]) => {
    if (!name.trim() || name.length > LONGEST_NAME)
      throw new InvalidOptions(
        `operator options.views: expected names of 1 to ${LONGEST_NAME} characters, got ${describe(name)}`,
      )
    try {
      return parseView(name, filter)
    } catch (error) {
      if (!codeOf(error)?.startsWith('FST_THREADLINE_')) throw error
      throw new InvalidOptions(`operator options.views[${JSON.stringify(name)}]: ${(error as Error).message}`)
    }
  })
}

/** Leaves out the views of another tenant, meta value or table. They could show nothing, and their links name it. */
export function viewsWithin(views: NamedView[], scope: ParsedFilter | undefined): NamedView[] {
  if (!scope) return views
  const differ = (a?: string, b?: string): boolean => a !== undefined && b !== undefined && a !== b
  const bare = (table?: string): string | undefined => table?.split('.').at(-1)?.toLowerCase()
  const tenantOf = ({ tenant, meta }: ParsedFilter): string | undefined => tenant ?? meta.organizationId
  return views.filter(
    ({ filter }) =>
      !differ(tenantOf(filter), tenantOf(scope)) &&
      !differ(bare(filter.table), bare(scope.table)) &&
      !Object.entries(filter.meta).some(([key, value]) => differ(value, scope.meta[key])),
  )
}
