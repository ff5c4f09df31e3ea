import { createContext } from 'preact'
import { useContext } from 'preact/hooks'
import { type Paging, parsePaging } from '../read/paging.js'
import { type Query, valueIn } from '../read/query.js'
import type { Reader } from '../read/reader.js'
import type { Access } from './access.js'
import type { Links } from './links.js'

/** One authorized request for a page. */
export interface Visit extends Access {
  /** Already narrowed to the caller's scope. Pages have no other way to the trail's changes. */
  reader: Reader
  links: Links
  /** This page's path below the prefix. */
  path: string
  params: Record<string, string>
  query: Query
}

export const VisitContext = createContext<Visit | undefined>(undefined)
export const useVisit = (): Visit => useContext(VisitContext) as Visit

export function pagingOf({ query }: Visit): Paging {
  return { ...parsePaging({ cursor: valueIn(query, 'cursor') }), maxBytes: 4_000_000 }
}
