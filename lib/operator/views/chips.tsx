import type { VNode } from 'preact'
import { inAnyCase } from '../../read/text/nearest.js'
import { decodeValue, type Query, without } from '../../read/text/query.js'
import { shorten } from '../../read/text/words.js'
import { FILTER_LABELS, FILTER_NAMES, type FilterName } from '../filter-labels.js'
import { useVisit } from '../visit.js'
import { Stored } from './label.js'

export const IMPERSONATING: Query[number] = ['hasMeta', 'impersonatedUserId']

/** The filters that mean nothing without another, and so go with it. */
const DEPENDENT: Partial<Record<FilterName, FilterName[]>> = { table: ['changed', 'value'], target: ['targetKey'] }

interface Chip {
  label: string
  value?: string
  /** The query without it. */
  rest: Query
}

const nameOf = ([typed]: Query[number]): FilterName | undefined => inAnyCase(typed.split('.')[0] ?? '', FILTER_NAMES)

function chipsOf(query: Query): Chip[] {
  const [from, to] = ['from', 'to'].map((end) => query.find((pair) => nameOf(pair) === end))
  const isSpan = from !== undefined && from[1] === to?.[1]
  return query.flatMap((pair): Chip[] => {
    const [[typed, text], name] = [pair, nameOf(pair)]
    if (isSpan && pair === to) return []
    const isGone = (other: Query[number]): boolean =>
      other === pair ||
      (isSpan && pair === from && other === to) ||
      (name !== undefined && DEPENDENT[name]?.some((one) => one === nameOf(other)) === true)
    const rest = query.filter((other) => !isGone(other))
    if (name === IMPERSONATING[0] && text === IMPERSONATING[1]) return [{ label: 'While impersonating', rest }]
    const label = isSpan && pair === from ? 'During' : name ? FILTER_LABELS[name] : shorten(typed, 60)
    const member = name && /\.(.*)/s.exec(typed)?.[1]
    return [{ label, value: member === undefined ? decodeValue(text) : `${member}=${text}`, rest }]
  })
}

/** The filters in force. Each is a link to the same page without it. */
export function Chips(): VNode | null {
  const { links, path, query } = useVisit()
  const chips = chipsOf(without(query, 'cursor'))
  if (chips.length === 0) return null
  return (
    <ul class="chips" aria-label="Filters in force">
      {chips.map(({ label, value, rest }) => (
        <li>
          <a class="chip" href={links.to(path, rest)} title="Remove this filter">
            <span class="unseen">Remove </span>
            <span class={value === undefined ? undefined : 'quiet'}>
              <Stored text={label} />
            </span>
            {value !== undefined && <bdi> {shorten(value, 60)}</bdi>}
          </a>
        </li>
      ))}
      {chips.length > 1 && (
        <li>
          <a href={links.to(path)}>Clear all</a>
        </li>
      )}
    </ul>
  )
}
