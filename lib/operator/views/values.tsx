import type { VNode } from 'preact'
import { type Difference, pathText, spellBoth } from '../../read/differences.js'
import { spell } from '../../read/row-json.js'
import { isolate } from '../../read/text/direction.js'
import { count, excerpt, lengthOf, shorten } from '../../read/text/words.js'
import { ERASED, REDACTED } from '../../store/names.js'
import type { Change, Row } from '../../store/types.js'
import { useVisit } from '../visit.js'
import { Label, Stored } from './label.js'

export function Time({ at, precise }: { at: string; precise?: boolean }): VNode {
  const { zone } = useVisit()
  return (
    <time dateTime={at} title={precise ? undefined : zone.label(at, true)}>
      {zone.label(at, precise)}
    </time>
  )
}

export function Erased(): VNode {
  return (
    <span class="badge erased" title="An erasure removed this value">
      erased
    </span>
  )
}

/** A longer value is folded, so that the fields after it stay in sight. */
const UNFOLDED = 400

export function Folded({ text, children }: { text: string; children: VNode }): VNode {
  if (text.length <= UNFOLDED) return children
  return (
    <details>
      <summary>
        <bdi>{shorten(text, 60)}</bdi> ({count(lengthOf(text), 'character')})
      </summary>
      {children}
    </details>
  )
}

/** Where a value leads, if its column is in a foreign key. */
function useTarget(table: string, column: string, row: Row): string | undefined {
  const { links, references } = useVisit()
  const reference = references.find((one) => one.table === table && one.columns.includes(column))
  const values = reference?.columns.map((name) => row[name])
  if (!reference || !values || values.some((value) => value == null || value === REDACTED || value === ERASED))
    return undefined
  const key = Object.fromEntries(reference.referenced.map((name, i) => [name, spell(values[i])]))
  return reference.isKey ? links.row(reference.parent, key) : links.holding(reference.parent, key)
}

interface Props {
  table: string
  column: string
  /** From `spelling`. */
  row: Row
  /** The value alone does not tell: anybody can type what an erasure writes. */
  erased: string[] | undefined
  max: number
  /** Shows one side of this, cut around its first difference, in place of the column's whole value. */
  side?: [Difference, 'before' | 'after']
}

export function Value({ table, column, row, erased, max, side }: Props): VNode {
  const href = useTarget(table, column, row)
  const value = side ? side[0][side[1]] : row[column]
  if (erased?.includes(column)) return <Erased />
  if (value === REDACTED) {
    return (
      <span class="badge" title="The trail does not store this value">
        redacted
      </span>
    )
  }
  if (value == null || value === '')
    return <i class="quiet">{value === null ? 'null' : value === '' ? 'empty' : 'absent'}</i>
  const both = side ? spellBoth(side[0]) : [spell(value)]
  const [text = '', other] = side?.[1] === 'after' ? both.toReversed() : both
  const shown = <bdi class="value">{excerpt(text, other, max)}</bdi>
  return (
    <>
      {href ? <a href={href}>{shown}</a> : shown}
      {text.length > Math.max(max, 1000) && <i class="quiet"> (part of {count(lengthOf(text), 'character')})</i>}
    </>
  )
}

/** Each step is a stored text of its own. */
const pathLabel = (path: Difference['path']): string =>
  shorten(pathText(path), 200)
    .split(/(?=\[)/)
    .map(isolate)
    .join('')

/** A changed column, which leads to the other changes of it. */
export function ChangedColumn({
  change: { table },
  difference: { column, path },
}: {
  change: Change
  difference: Difference
}): VNode {
  return (
    <span class="quiet">
      <a class="column" href={useVisit().links.changed(table, column)} title={`Every change to ${isolate(column)}`}>
        <Stored text={column} />
      </a>
      <Label text={pathLabel(path)} />
    </span>
  )
}
