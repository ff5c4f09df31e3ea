import { Type } from '@sinclair/typebox'
import { actions, changes, Page } from './parts.js'
import { Key, Nullable, RowState, Texts, Time } from './records.js'

export const rowSchemas = {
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
}
