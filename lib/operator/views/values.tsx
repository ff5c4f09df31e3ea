import type { VNode } from 'preact'
import { textOf } from '../../read/row-json.js'
import { count, shorten, timeLabel } from '../../read/words.js'
import { ERASED, REDACTED } from '../../store/names.js'

const LEAD_IN = 20

export function Time({ at, precise }: { at: string; precise?: boolean }): VNode {
  return (
    <time dateTime={at} title={precise ? undefined : timeLabel(at, true)}>
      {timeLabel(at, precise)}
    </time>
  )
}

function firstDifference(a: string, b: string): number {
  let index = 0
  while (index < a.length && a[index] === b[index]) index++
  return index
}

interface Props {
  value: unknown
  /** What it changed from or to. A long value is cut around the first difference. */
  other?: unknown
  max: number
  /** The value alone does not tell: anybody can type what an erasure writes. */
  erased?: boolean
}

export function Erased(): VNode {
  return (
    <span class="badge erased" title="An erasure removed this value">
      erased
    </span>
  )
}

/** Enough of the random id that an erasure gave to tell it from another. */
export const erasedLabel = (id: string): string => `erased ${id.slice(ERASED.length + 1, ERASED.length + 9)}`.trim()

export function Value({ value, other, max, erased }: Props): VNode {
  if (erased) return <Erased />
  if (value === REDACTED)
    return (
      <span class="badge" title="The trail does not store this value">
        redacted
      </span>
    )
  if (value === null || value === '') return <i class="quiet">{value === null ? 'null' : 'empty'}</i>
  const text = textOf(value)
  const difference = other === undefined ? 0 : firstDifference(text, textOf(other))
  const start = difference > max - LEAD_IN ? difference - LEAD_IN : 0
  const cut = start > 0 || text.length > max
  return (
    <>
      <bdi class="value">{(start > 0 ? '…' : '') + shorten(text.slice(start), max).toWellFormed()}</bdi>
      {cut && text.length > 1000 && <i class="quiet"> (part of {count(text.length, 'character')})</i>}
    </>
  )
}
