import { type Static, Type } from '@sinclair/typebox'
import { Health } from '../../upkeep/health/health.js'
import { Exact } from '../../validate.js'
import { changes, counted, Page, paging, summed, timeline } from './parts.js'
import { Nullable, Texts, Time, Transaction } from './records.js'
import { rowSchemas } from './row-pages.js'
import { summarySchemas } from './summary-pages.js'

/** What the filter's form offers, and remarks on what was typed. */
const form = { tables: Texts, table: Nullable(Type.String()), columns: Texts, notes: Texts }
/** If it is not `exact`, there are at least so many. */
const tally = { transactions: Type.Integer(), exact: Type.Boolean() }
const leads = Type.Array(Exact({ kind: Type.String(), label: Type.String(), href: Type.String() }))

/** What each page gives for `Accept: application/json`. */
export const pageSchemas = {
  timeline: Page({ ...timeline, ...form }),
  transactions: Page({
    transactions: counted,
    total: Exact(tally),
    activity: Type.Array(Exact({ from: Time, to: Time, ...tally })),
    ...paging,
    ...form,
  }),
  transaction: Page({
    transaction: Transaction,
    ...summed,
    seal: Nullable(Exact({ position: Type.Integer(), signed: Type.Boolean() })),
    ...changes,
  }),
  ...summarySchemas,
  ...rowSchemas,
  search: Page({
    text: Type.String(),
    matches: leads,
    suggestions: leads,
    /** Present if other rows may go by the same words. */
    more: Type.Optional(Type.Boolean()),
  }),
  coverage: Page({
    tables: Type.Array(
      Exact({
        table: Type.String(),
        captured: Type.Boolean(),
        policy: Nullable(Type.Record(Type.String(), Type.Unknown())),
        problems: Type.Array(Exact({ code: Type.String(), message: Type.String(), remedy: Type.String() })),
        limits: Texts,
      }),
    ),
    sealing: Nullable(Exact({ text: Type.String(), worrying: Type.Boolean() })),
    health: Health,
  }),
  error: Exact({ statusCode: Type.Integer(), code: Type.String(), error: Type.String(), message: Type.String() }),
}

export type PageJson<Name extends keyof typeof pageSchemas> = Static<(typeof pageSchemas)[Name]>
/** The part that a page loads. */
export type Data<Name extends keyof typeof pageSchemas> = Omit<
  PageJson<Name>,
  'timeZone' | 'names' | 'transactionNames' | 'referenceTitles'
>
