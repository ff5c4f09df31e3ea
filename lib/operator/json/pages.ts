import { type Static, type TProperties, Type } from '@sinclair/typebox'
import { Health } from '../../upkeep/health/health.js'
import { Exact } from '../../validate.js'
import { Actor, Change, Counts, Key, Nullable, Reference, RowState, Texts, Time, Transaction } from './records.js'

const Page = <Properties extends TProperties>(properties: Properties) =>
  Exact({ ...properties, timeZone: Type.String(), names: Type.Array(Exact({ actor: Actor, name: Type.String() })) })

const paging = {
  nextCursor: Nullable(Type.String()),
  /** Set if a search with no index ran out of time. Older matches may exist: go on with `nextCursor`. */
  searchedTo: Nullable(Time),
}
const changes = { items: Type.Array(Change), references: Type.Array(Reference), ...paging }
/** Actions that stand among `items` by `at`. Of a change and an action at one time, the change is listed first. */
const actions = { actions: Type.Array(Transaction) }
const timeline = {
  ...changes,
  ...actions,
  /** Large transactions, each in place of its changes. They stand among `items` by `at`. */
  groups: Type.Array(Exact({ at: Time, transaction: Transaction, counts: Counts })),
  activity: Type.Array(Exact({ from: Time, to: Time, changes: Type.Integer(), exact: Type.Boolean() })),
}
/** What the filter's form offers, and remarks on what was typed. */
const form = { tables: Texts, table: Nullable(Type.String()), columns: Texts, notes: Texts }
const counted = Type.Array(Exact({ transaction: Transaction, counts: Counts }))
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
    counts: Counts,
    seal: Nullable(Exact({ position: Type.Integer(), signed: Type.Boolean() })),
    ...changes,
  }),
  actor: Page({ actor: Actor, transactions: counted, ...timeline }),
  row: Page({
    table: Type.String(),
    keyColumns: Texts,
    /** These three are null if no key was given. */
    key: Nullable(Key),
    at: Nullable(Time),
    state: Nullable(RowState),
    related: Type.Boolean(),
    /** The captured tables that have a foreign key to this one. */
    relatedTables: Texts,
    /** False if the trail cannot have changes under this table and key, and knows the row only as a target. */
    captured: Type.Boolean(),
    ...changes,
    ...actions,
  }),
  search: Page({ text: Type.String(), matches: leads, suggestions: leads }),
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
export type Data<Name extends keyof typeof pageSchemas> = Omit<PageJson<Name>, 'timeZone' | 'names'>
