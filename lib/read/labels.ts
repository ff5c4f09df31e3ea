import { SLOT, SLOT_MASK, slotOfPacked } from '../store/names.js'
import type { Where } from './conditions.js'
import type { Snapshot } from './snapshot.js'

/** A label's text, or several of which any will do. */
export type Label = string | string[]

/**
 * Queries for a label's entries in a time range, one for each table that may hold them. Each gives `slot` and
 * `transaction_id` once, newest first by `rank`. A few entries may be another label's.
 */
export function labelEntries(s: string, text: Label, where: Where): string[] {
  if (Array.isArray(text)) return text.flatMap((one) => labelEntries(s, one, where))
  const { from, to } = where
  const label = `${where.param(text)}::text`
  // As a subquery, it is not copied and estimated for each index of each segment.
  const packed = (time: string): string =>
    `(select ${s}.label_bits(${label}) + least(greatest(${s}.slot_number(${time}), 0), ${SLOT_MASK}))`
  const columns = ['a', 'b', 'c', 'd'].map((column) => `select ${column} as rank, transaction_id from ${s}.label_sets`)
  const entries = [
    // A limit that it cannot know makes the planner merge the indexes in order, rather than sort all their entries.
    `select rank, ${slotOfPacked('rank')} as slot, unnest(array_agg(distinct transaction_id)) as transaction_id from (
      select * from (${columns.join(' union all ')}) sets where rank between ${packed(from)} and ${packed(to)}
      order by rank desc limit (select null::bigint)
    ) sets group by rank order by rank desc`,
    `select slot as rank, slot, transaction_id from ${s}.labels
    where label = ${s}.label(${label}) and slot between ${s}.slot_start(${from}) and ${to} order by slot desc`,
  ]
  return where.conditions.noOldLabels ? entries.slice(0, 1) : entries
}

/** Whether the table of format 5's labels is empty and will stay so. A walk that leaves it out has half as much to plan. */
export async function lacksOldLabels({ s, rows }: Snapshot): Promise<boolean> {
  const query = `select where ${s}.labels_until() is null and not exists (select from ${s}.labels)`
  return (await rows(() => query)).length > 0
}

/** The rows of `walk`, which have an `id`, over all of a label's entries. */
export function walkLabel(entries: string[], walk: (entries: string) => string): string {
  return `select distinct on (id) * from (${entries.map((query) => `(${walk(query)})`).join(' union all ')}) walks`
}

/**
 * The changes in a range of an index, newest first, that meet `condition`. The planner must not see that: if it expects few
 * matches, it reads them all and sorts them. A limit that it cannot know keeps it to the index.
 */
export function inOrder(s: string, range: string, condition: string, enough: string, nulls = 'nulls last'): string {
  const order = `order by at desc ${nulls}`
  const all = `select * from ${s}.changes c where ${range} ${order}`
  return `(select * from (${all} limit (select null::bigint)) c where ${condition} ${order} ${enough})`
}

/** SQL for whether the change `c` is one that the label's entry `l` stands for. */
export const inSlot = (where: Where): string =>
  `c.transaction_id = l.transaction_id and c.at >= l.slot and c.at < l.slot + ${SLOT} and ${where.time('c')}`

/** The labels of these actions are complete only from `action_labels_since`. */
export const FAILED = 'status:error'
const PREFIX_LENGTH = 3

/** The label of the actions whose names start so, unless that is too short to have one. */
export function prefixLabel(prefix: string): string | undefined {
  const start = [...prefix].slice(0, PREFIX_LENGTH)
  return start.length === PREFIX_LENGTH ? `actionPrefix:${start.join('')}` : undefined
}

/** The labels that the transaction `t` must have in the slot `slot`, as a set. `add_labels` makes the same from a context. */
export const labelsOfT = (s: string): string => `(
  select label from unnest(array[
    concat('actor:', t.actor_type, ':', t.actor_id), 'requestId:' || t.request_id, 'correlationId:' || t.correlation_id
  ]) label where label is not null
  union all select label
  from unnest(case when t.action is not null or t.action_status is not null then ${s}.action_labels(t.id, t.action, t.action_status, true) end) label
  where label ~ '^(action|target):' or (slot < (select ${s}.slot_start(${s}.action_labels_since()))) is not true
  union all select 'meta:' || key || '=' || value
  from jsonb_each_text(case jsonb_typeof(t.meta) when 'object' then t.meta end) where value is not null
)`
