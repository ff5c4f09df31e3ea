import { parseFilter } from '../read/filter.js'
import type { Reader } from '../read/reader.js'
import { decodeValue, toObject } from '../read/text/query.js'
import type { Visit } from './visit.js'

/** The `tenant` in the URL of a page that takes no filter, and the reader that it narrows. */
export function askedTenant({ query, reader }: Visit): { tenant: string | undefined; reader: Reader } {
  const { tenant: typed } = toObject(query.filter(([name]) => name === 'tenant'))
  const tenant = typed === undefined ? undefined : decodeValue(typed)
  return { tenant, reader: tenant === undefined ? reader : reader.narrow(parseFilter({ tenant })) }
}
