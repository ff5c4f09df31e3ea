import type { VNode } from 'preact'
import { type Difference, pathText, spellBoth } from '../../read/differences.js'
import { instantOf } from '../../read/investigate/instants.js'
import { spell } from '../../read/row-json.js'
import { isolate } from '../../read/text/direction.js'
import { count, excerpt, lengthOf, shorten } from '../../read/text/words.js'
import { ERASED, REDACTED } from '../../store/names.js'
import type { Change, Row } from '../../store/types.js'
import type { Glossary } from '../glossary.js'
import type { ReferenceTitle } from '../json/records.js'
import { useVisit } from '../visit.js'
import { isTelling, Label, Stored, TITLE_LENGTH } from './label.js'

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

type Side = 'before' | 'after'

/** The title of the row that a column pointed to. Of several foreign keys, the one with the fewest columns says most. */
export function titleOf(
  { referenceTitles }: Glossary,
  { id, after }: Change,
  column: string,
  side: Side = after ? 'after' : 'before',
): ReferenceTitle | undefined {
  return referenceTitles
    .filter((one) => one.change === id && one.side === side && one.columns.at(-1) === column && isTelling(one.title))
    .sort((a, b) => a.columns.length - b.columns.length)[0]
}

/** `city_id` is "city" where it shows a title in place of an id. */
export function columnLabel(glossary: Glossary, change: Change, column: string): string {
  const isTitled = (['before', 'after'] as const).some((side) => titleOf(glossary, change, column, side))
  const short = column.replace(/(?<=.)(_id|_ID|(?<=[a-z])Id)$/, '')
  return isTitled && !Object.hasOwn(change.after ?? change.before ?? {}, short) ? short : column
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
  side?: [Difference, Side]
  /** The change that `row` is of. */
  change?: Change
}

/** Up to this `max` a value stands in a list, and leaves out what only a close reader needs. */
const BRIEF = 100

export function Value({ table, column, row, erased, max, side, change }: Props): VNode {
  const { glossary, zone } = useVisit()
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
  const linked = (shown: VNode): VNode => (href ? <a href={href}>{shown}</a> : shown)
  const isWhole = !side || side[0].path.length === 0

  const titleOn = (which?: Side): string | undefined =>
    change && isWhole ? titleOf(glossary, change, column, which)?.title : undefined
  const title = titleOn(side?.[1])
  if (title) {
    // Two rows may have one title, and an update from one to the other must not look like no change.
    const showsKey = max > BRIEF || (side !== undefined && titleOn('before') === titleOn('after'))
    return (
      <>
        {linked(
          <bdi class="value" title={`${isolate(column)} ${isolate(shorten(text, BRIEF))}`}>
            {shorten(title, Math.max(max, TITLE_LENGTH))}
          </bdi>,
        )}
        {showsKey && (
          <span class="key">
            {' #'}
            <Stored text={excerpt(text, other, BRIEF)} />
          </span>
        )}
      </>
    )
  }

  const instant = isWhole && glossary.isInstant(table, column, change?.at) && instantOf(value)
  if (instant) {
    const isPrecise = max > BRIEF || instantOf(other)?.slice(0, 19) === instant.slice(0, 19)
    return linked(
      <time class="value" dateTime={instant} title={text}>
        {zone.label(instant, isPrecise)}
      </time>,
    )
  }
  return (
    <>
      {linked(<bdi class="value">{excerpt(text, other, max)}</bdi>)}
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
  change,
  difference: { column, path },
  isBrief,
}: {
  change: Change
  difference: Difference
  isBrief?: boolean
}): VNode {
  const { links, glossary } = useVisit()
  return (
    <span class="quiet">
      <a class="column" href={links.changed(change.table, column)} title={`Every change to ${isolate(column)}`}>
        <Stored text={isBrief ? columnLabel(glossary, change, column) : column} />
      </a>
      <Label text={pathLabel(path)} />
    </span>
  )
}
