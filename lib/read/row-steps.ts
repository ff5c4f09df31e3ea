import { ERASED, REDACTED } from '../store/names.js'
import type { Change, Row } from '../store/types.js'
import { textOf } from './row-json.js'

/** How many of one transaction's changes to a key are searched for their true order. */
export const WINDOW = 50

/** What one change did to one key. Null means that the key had no row. */
export interface Step {
  change: Change
  from: Row | null
  to: Row | null
}

export function stepOf(change: Change, leavesKey: boolean): Step {
  const arrives = !leavesKey && Object.keys(change.key ?? {}).some((column) => change.changed.includes(column))
  return { change, from: arrives ? null : change.before, to: leavesKey ? null : change.after }
}

const isHidden = (value: unknown): boolean => value === REDACTED || value === ERASED

/** Whether two states can be the same one, allowing for changes of schema and policy in between. */
export function sameState(a: Row | null, b: Row | null, ignored: string[]): boolean {
  if (!a || !b) return a === b
  return Object.keys(a).every(
    (column) =>
      !Object.hasOwn(b, column) ||
      ignored.includes(column) ||
      isHidden(a[column]) ||
      isHidden(b[column]) ||
      textOf(a[column]) === textOf(b[column]),
  )
}

/**
 * Of a key's latest steps, newest first, the one whose result stands.
 *
 * That is the newest, unless one statement's triggers fired out of order: rows swapped keys, or another trigger
 * wrote to a row before its own change was recorded. Then it is the step whose result no other step took over.
 */
export function decisiveStep(steps: [Step, ...Step[]], ignored: string[]): Step {
  const [newest] = steps
  const own = steps.filter((step) => step.change.transaction.id === newest.change.transaction.id)
  const chain = steps.slice(0, own.length + 1)
  const same = (a: Row | null, b: Row | null): boolean => sameState(a, b, ignored)
  if (chain.slice(1).every((older, i) => same(older.to, (chain[i] as Step).from))) return newest
  const stands = ({ to }: Step): boolean =>
    chain.filter((step) => same(step.to, to)).length > own.filter((step) => same(step.from, to)).length
  return own.find(stands) ?? newest
}
