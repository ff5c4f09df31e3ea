import type { VNode } from 'preact'
import { isolate, LEFT_TO_RIGHT_MARK } from '../../read/text/direction.js'
import { shorten } from '../../read/text/words.js'
import { ERASED } from '../../store/names.js'

/** A line whose stored parts went through `isolate`. Elements take the place of its marks, which would be copied with the text. */
export function Label({ text }: { text: string }): VNode {
  return <>{text.split(LEFT_TO_RIGHT_MARK).map((part, i) => (i % 2 === 1 ? <bdi>{part}</bdi> : part))}</>
}

/** One stored text, such as a column's name, among other words. */
export function Stored({ text }: { text: string }): VNode {
  return <Label text={isolate(text)} />
}

export const listLabel = (names: string[]): string => names.map(isolate).join(', ')

/** Enough of the random id that an erasure gave to tell it from another. */
export const erasedLabel = (id: string): string => `erased ${id.slice(ERASED.length + 1, ERASED.length + 9)}`.trim()

export function rowLabel(table: string, key: Record<string, string>, erased?: string[]): string {
  const pairs = Object.entries(key).map(
    ([column, value]) =>
      `${isolate(column)} ${erased?.includes(column) ? `(${erasedLabel(value)})` : isolate(shorten(value, 60))}`,
  )
  return `${isolate(table)} · ${pairs.join(', ')}`
}
