import { type Static, type TProperties, Type } from '@sinclair/typebox'
import { OF_ACTIONS, OF_CHANGES } from '../../read/investigate/findings.js'
import { Health } from '../../upkeep/health/health.js'
import { Exact, OneOf } from '../../validate.js'
import { counted, Page, timeline } from './parts.js'
import { Actor, Nullable, Texts, Time, Transaction } from './records.js'

const Count = Type.Integer()
/** If it is false, each count beside it is a least one. */
const exact = Type.Boolean()
/** The page that lists what was counted. */
const href = Type.String()
const ops = Exact({ insert: Count, update: Count, delete: Count, truncate: Count })

const Ranking = <Properties extends TProperties>(properties: Properties) =>
  Exact({ items: Type.Array(Exact({ ...properties, changes: Count, href })), exact })

const Summary = Exact({
  total: Exact({ changes: Count, exact, href }),
  activity: Type.Array(Exact({ from: Time, to: Time, changes: Count, exact, ops })),
  tables: Ranking({ table: Type.String(), ops }),
  actors: Ranking({ actor: Nullable(Actor), at: Nullable(Time), erased: Type.Boolean() }),
  largest: Ranking({ transaction: Transaction, text: Type.String(), exact }),
  findings: Type.Array(
    Exact({
      kind: OneOf([...OF_CHANGES, ...OF_ACTIONS]),
      subject: Nullable(Type.String()),
      count: Count,
      exact,
      href,
      peak: Nullable(Exact({ from: Time, to: Time, count: Count, href })),
    }),
  ),
  /** The state of upkeep's totals. Null if all is exact, or they are of no use to this filter or scope. */
  totals: Nullable(OneOf(['missing', 'behind'])),
})
export type Summary = Static<typeof Summary>

export const summarySchemas = {
  overview: Page({
    from: Time,
    to: Time,
    ...Summary.properties,
    /** Null under a scope, and while health is not known yet. */
    problems: Nullable(Health.properties.problems),
    notes: Texts,
  }),
  /** Only the first page has a summary. */
  actor: Page({ actor: Actor, summary: Type.Optional(Summary), transactions: counted, ...timeline }),
}
