import { type Static, Type } from '@sinclair/typebox'
import { Exact } from '../../validate.js'
import { actions, changes, Page } from './parts.js'
import { Key, Nullable, Reference, RowState, Texts, Time } from './records.js'

/** The row that the foreign key in `columns` points to, with its title. */
const ValueTitle = Exact({ columns: Texts, table: Type.String(), key: Key, title: Type.String() })
export type ValueTitle = Static<typeof ValueTitle>

const TableRow = Type.Union([
  Exact({
    key: Key,
    state: Type.Literal('present'),
    row: Type.Record(Type.String(), Type.Unknown()),
    title: Type.Optional(Type.String()),
    erased: Type.Optional(Texts),
    titles: Type.Optional(Type.Array(ValueTitle)),
  }),
  Exact({ key: Key, state: Type.Literal('unknown') }),
])

export const rowSchemas = {
  row: Page({
    table: Type.String(),
    keyColumns: Texts,
    /** These three are null if no key was given. */
    key: Nullable(Key),
    at: Nullable(Time),
    state: Nullable(RowState),
    /** The row's title at that time, or else its last. */
    title: Type.Optional(Type.String()),
    /** For the foreign keys in `state`. */
    stateTitles: Type.Optional(Type.Array(ValueTitle)),
    related: Type.Boolean(),
    /** The captured tables that have a foreign key to this one. */
    relatedTables: Texts,
    /** False if the trail cannot have changes under this table and key, and knows the row only as a target. */
    captured: Type.Boolean(),
    ...changes,
    ...actions,
  }),
  table: Page({
    table: Type.String(),
    at: Time,
    /** Null if the rows cannot be listed. `unavailable` then says why. */
    rows: Nullable(Type.Array(TableRow)),
    unavailable: Nullable(Exact({ code: Type.String(), message: Type.String() })),
    /** Those that the rows of this page have. */
    columns: Texts,
    references: Type.Array(Reference),
    nextCursor: Nullable(Type.String()),
  }),
}
