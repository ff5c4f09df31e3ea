import type { VNode } from 'preact'
import { textOf } from '../../read/row-json.js'
import { count, shorten, timeLabel } from '../../read/words.js'
import { REDACTED } from '../../store/names.js'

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
}

export function Value({ value, other, max }: Props): VNode {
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
