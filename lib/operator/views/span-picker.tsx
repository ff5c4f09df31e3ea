import type { VNode } from 'preact'
import { type Query, valueIn } from '../../read/text/query.js'
import { shorten } from '../../read/text/words.js'
import { DAY } from '../../read/text/zone.js'
import { dropping } from '../summary.js'
import { useVisit } from '../visit.js'
import { weekday } from './spans.js'
import { Hidden } from './tools.js'

const PRESETS = ['Last 7 days', 'Last 30 days', 'Today']
const DATES = [
  ['from', 'From', 'YYYY-MM-DD'],
  ['to', 'To', 'YYYY-MM-DD'],
] as const
const FILTERS = [
  ['table', 'Table', 'e.g. orders'],
  ['actor', 'Actor', 'e.g. user 42'],
  ['tenant', 'Tenant', undefined],
] as const

interface Props {
  query: Query
  /** Whether it offers filters too. A page that does not is about all time until dates are chosen. */
  narrows?: boolean
}

/** Links to the usual spans and to each of the last days, and a form for any other. */
export function SpanPicker({ query, narrows }: Props): VNode {
  const { links, path, zone } = useVisit()
  const [from, to] = [valueIn(query, 'from'), valueIn(query, 'to')]
  const rest = dropping(query, 'from', 'to', 'cursor')
  const today = zone.wallAt(Date.now())
  const spans: [label: string, during: string | undefined][] = [
    ...(narrows ? [] : [['All time', undefined] as [string, undefined]]),
    ...PRESETS.map((label): [string, string] => [label, label.toLowerCase()]),
    ...[1, 2, 3, 4, 5, 6].map((back): [string, string] => [
      weekday(today - back * DAY),
      new Date(today - back * DAY).toISOString().slice(0, 10),
    ]),
  ]
  const fields = [...DATES, ...(narrows ? FILTERS : [])]
  return (
    <div class="spans">
      <nav aria-label="Time span">
        {spans.map(([label, during]) => (
          <a
            href={links.to(path, during ? [...rest, ['during', during]] : rest)}
            aria-current={from === during && to === during ? 'true' : undefined}
          >
            {label}
          </a>
        ))}
      </nav>
      <details>
        <summary>{narrows ? 'Other dates and filters' : 'Other dates'}</summary>
        <form class="card" action={links.action(path)}>
          <Hidden query={dropping(rest, ...fields.map(([name]) => name))} />
          {fields.map(([name, label, example]) => (
            <label>
              {label}
              <input
                name={name}
                value={query.find(([typed]) => typed.toLowerCase() === name)?.[1]}
                placeholder={example}
                autoComplete="off"
                autoCapitalize="off"
              />
            </label>
          ))}
          <button type="submit">Show</button>
        </form>
      </details>
      {rest.length > 0 && (
        <ul class="narrowed" aria-label="Filters in use">
          {rest.map((pair) => (
            <li>
              <a
                href={links.to(
                  path,
                  query.filter((other) => other !== pair),
                )}
                title="Remove this filter"
              >
                {pair[0]}: <bdi>{shorten(pair[1], 60)}</bdi> <span aria-hidden="true">×</span>
              </a>
            </li>
          ))}
        </ul>
      )}
    </div>
  )
}
