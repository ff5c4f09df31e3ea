import { createContext, type VNode } from 'preact'
import { useContext } from 'preact/hooks'
import type { TargetInput } from '../context/action.js'
import type { Summed } from '../read/investigate/summaries.js'
import { type Paging, parsePaging } from '../read/paging.js'
import type { Reader } from '../read/reader.js'
import { type Query, valueIn } from '../read/text/query.js'
import type { Zone } from '../read/text/zone.js'
import type { Health } from '../upkeep/health/health.js'
import type { Access } from './access.js'
import type { Glossary } from './glossary.js'
import type { Reference } from './json/records.js'
import type { Links } from './links.js'
import type { NamedView } from './named-views.js'
import type { Mention, Names, TransactionNames } from './names.js'

/** What a timeline says of the transactions among its changes, by their ids. Only the HTML has it. */
export interface EntryNotes {
  summaries: Map<string, Summed>
  /** Those that the page could not hold whole. */
  continued: string[]
}

/** One authorized request for a page. */
export interface Visit extends Access {
  /** Already narrowed to the caller's scope. Pages have no other way to the trail's changes. */
  reader: Reader
  links: Links
  /** This page's path below the prefix. */
  path: string
  params: Record<string, string>
  /** Without `tz`. */
  query: Query
  zone: Zone
  /** Whether the client prefers JSON to HTML. */
  isJson: boolean
  views: NamedView[]
  /** When a search with no index stops, as a time of `performance.now()`. */
  deadline: number
  /** These five are known once the page's data is. */
  names: Names
  transactionNames: TransactionNames[]
  references: Reference[]
  glossary: Glossary
  entryNotes?: EntryNotes
  /** Gives nothing to a caller with a scope, and does not wait long. */
  glanceAtHealth: () => Promise<Health | undefined>
  /** What that gave, once the page is drawn. */
  health?: Health
  /** With `recordViews`, it commits this visit's record or raises. */
  record: (statusCode: number, target?: TargetInput) => Promise<void>
}

/** `load` gives what the page's JSON holds, and `View` shows that. */
export interface Page<Data> {
  load: (visit: Visit) => Promise<Data>
  View: (props: { data: Data }) => VNode
  /** The actors to name besides those of its transactions. One that is listed twice is named only if both times agree. */
  actors?: (data: Data) => Mention[]
  /** Where a browser goes in place of this page, if anywhere. */
  redirect?: (data: Data) => string | undefined
  /** The row that the page is about, for the record of its view. */
  target?: (data: Data) => TargetInput | undefined
}

export const VisitContext = createContext<Visit | undefined>(undefined)
export const useVisit = (): Visit => useContext(VisitContext) as Visit

export function pagingOf({ query }: Visit): Paging {
  return { ...parsePaging({ cursor: valueIn(query, 'cursor') }), maxBytes: 4_000_000 }
}
