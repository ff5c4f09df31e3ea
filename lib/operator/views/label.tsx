import type { VNode } from 'preact'
import { isolate, LEFT_TO_RIGHT_MARK } from '../../read/text/direction.js'
import { nounOf } from '../../read/text/nouns.js'
import { shorten } from '../../read/text/words.js'
import { ERASED, REDACTED } from '../../store/names.js'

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

const partLabel = (column: string, value: string, erased: string[] | undefined, max: number): string =>
  erased?.includes(column) ? `(${erasedLabel(value)})` : isolate(shorten(value, max))

const pairsLabel = (key: Record<string, string>, erased: string[] | undefined, max: number): string =>
  Object.entries(key)
    .map(([column, value]) => `${isolate(column)} ${partLabel(column, value, erased, max)}`)
    .join(', ')

/** A key of one column is its value alone. */
export function keyLabel(key: Record<string, string>, erased?: string[], max = 60): string {
  const [only, ...others] = Object.entries(key)
  return only && others.length === 0 ? partLabel(...only, erased, max) || '(empty)' : pairsLabel(key, erased, max)
}

/** A row as the database knows it: "public.film · film_id 69". */
export const rowLabel = (table: string, key: Record<string, string>, erased?: string[]): string =>
  `${isolate(table)} · ${pairsLabel(key, erased, 60)}`

export const TITLE_LENGTH = 60

/** A title of which every word was erased or redacted names nothing, so its row goes by its key. */
export const isTelling = (title: string | undefined): title is string =>
  title?.split(' ').some((word) => word !== ERASED && word !== REDACTED && word !== '') === true

/** A row as a person knows it: "customer Mary Smith", or "film 69" if it has no title. */
export const rowName = (table: string, key: Record<string, string>, title?: string, erased?: string[]): string =>
  `${isolate(nounOf(table).one)} ${isTelling(title) ? isolate(shorten(title, TITLE_LENGTH)) : keyLabel(key, erased)}`
