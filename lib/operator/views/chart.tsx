import type { VNode } from 'preact'
import type { Bar } from '../../read/investigate/bars.js'
import { count } from '../../read/text/words.js'
import { OPS, type Op } from '../../store/types.js'
import { between } from '../summary.js'
import { useVisit } from '../visit.js'
import { spanLabel, ticksOf } from './spans.js'

/** From the bottom up. What removes rows stands on the axis, where a thin slice is easiest to see. */
const STACK: Op[] = ['truncate', 'delete', 'update', 'insert']
/** In percent. A few changes must not vanish beside many. */
const THINNEST = { compact: 6, large: 2.5 }

export const atLeast = (n: number, noun: string, exact: boolean): string =>
  `${exact ? '' : 'At least '}${count(n, noun)}`

/** The top of the scale: a round number whose half is whole. */
function scaleOver(most: number): number {
  const unit = 10 ** Math.floor(Math.log10(most))
  return [1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10].map((n) => n * unit).find((top) => top >= most && top % 2 === 0) as number
}

const short = (n: number): string => n.toLocaleString('en', n < 10_000 ? {} : { notation: 'compact' })

/** Each operation has a pattern as well as a colour. */
function Patterns(): VNode {
  const tile = (op: Op, marks: string): VNode => (
    <pattern id={`fill-${op}`} class={`fill-${op}`} width="6" height="6" patternUnits="userSpaceOnUse">
      <rect width="6" height="6" />
      <path d={marks} />
    </pattern>
  )
  return (
    <svg class="patterns" aria-hidden="true">
      {tile('insert', 'M1.5 1.5h.01M4.5 4.5h.01')}
      {tile('update', '')}
      {tile('delete', 'M-1 1l2-2M0 6l6-6M5 7l2-2')}
      {tile('truncate', 'M0 3h6M3 0v6')}
    </svg>
  )
}

function Column({ bar: { changes, ops }, top, least }: { bar: Bar; top: number; least: number }): VNode {
  const slices = ops ? STACK.map((op) => [op, ops[op]] as const) : ([['update', changes]] as const)
  const heights = slices.map(([, n]) => (n > 0 ? Math.max(least, (100 * n) / top) : 0))
  const sumTo = (end: number): number => heights.slice(0, end).reduce((a, b) => a + b, 0)
  const percent = (height: number): string => `${((100 * height) / Math.max(100, sumTo(heights.length))).toFixed(1)}%`
  return (
    <svg aria-hidden="true">
      {slices.map(
        ([op, n], i) =>
          n > 0 && (
            <rect y={percent(sumTo(i))} width="100%" height={percent(heights[i] as number)} fill={`url(#fill-${op})`} />
          ),
      )}
    </svg>
  )
}

function labelOf({ changes, exact, ops }: Bar, of: string): string {
  if (changes === 0) return `Not all ${of}s were searched`
  const parts = OPS.flatMap((op) => (ops?.[op] ? count(ops[op], op) : []))
  return `${atLeast(changes, of, exact)}${parts.length > 0 ? ` (${parts.join(', ')})` : ''}`
}

function Legend({ bars }: { bars: Bar[] }): VNode {
  const totals = OPS.map((op) => [op, bars.reduce((sum, { ops }) => sum + (ops?.[op] ?? 0), 0)] as const)
  const exact = bars.every((bar) => bar.exact)
  return (
    <ul class="legend">
      {totals.map(
        ([op, n]) =>
          n > 0 && (
            <li>
              <svg aria-hidden="true">
                <rect width="100%" height="100%" fill={`url(#fill-${op})`} />
              </svg>
              <span>
                {exact && <span class="amount">{n.toLocaleString('en')} </span>}
                {exact && n === 1 ? op : `${op}s`}
              </span>
            </li>
          ),
      )}
      {!exact && (
        <li class="note">
          <span class="rough" />
          not counted to the end
        </li>
      )}
    </ul>
  )
}

interface Props {
  /** Their `changes` is the count of what the chart is `of`. */
  bars: Bar[]
  of?: 'change' | 'transaction'
  /** A tall chart, with this in place of the usual caption. */
  caption?: VNode
  /** The page that a bar leads to, narrowed to its time. Defaults to this one. */
  leadsTo?: string
}

export function Chart({ bars, of = 'change', caption, leadsTo }: Props): VNode | null {
  const { links, path, query, zone } = useVisit()
  const [first, last] = [bars[0], bars.at(-1)]
  if (!first || !last || (bars.length < 2 && !caption)) return null
  const top = scaleOver(Math.max(1, ...bars.map(({ changes }) => changes)))
  const total = bars.reduce((sum, { changes }) => sum + changes, 0)
  const exact = bars.every((bar) => bar.exact)
  const size = caption ? 'large' : 'compact'
  const ticks = ticksOf(bars, zone)
  const labelled = ticks.flatMap((tick, i) => (tick ? i : []))
  return (
    <figure class={`chart ${size}`}>
      <figcaption>
        {caption ?? (
          <p>
            <strong>{total > 0 ? atLeast(total, of, exact) : `Not all ${of}s were searched`}</strong>{' '}
            <span class="quiet">{spanLabel({ from: first.from, to: last.to }, zone)}</span>
          </p>
        )}
        <Legend bars={bars} />
      </figcaption>
      <a class="skip" href="#chart-end">
        Skip the chart
      </a>
      <Patterns />
      <div class="scale" aria-hidden="true">
        {(caption ? [top, top / 2, 0] : [top, 0]).map((n) => (
          <span>{short(n)}</span>
        ))}
      </div>
      <div class="bars">
        {bars.map((bar) => {
          if (bar.changes === 0 && bar.exact) return <span />
          const label = `${labelOf(bar, of)}: ${spanLabel(bar, zone)}`
          return (
            <a
              class={bar.exact ? undefined : 'rough'}
              href={links.to(leadsTo ?? path, between(query, bar, zone))}
              title={label}
              aria-label={label}
            >
              <Column bar={bar} top={top} least={THINNEST[size]} />
            </a>
          )
        })}
      </div>
      <div class="ticks" id="chart-end">
        {ticks.map((tick, i) => (
          <span aria-hidden="true" class={tick && (labelled.indexOf(i) % 2 === 0 ? 'tick' : 'tick minor')}>
            {tick}
          </span>
        ))}
      </div>
    </figure>
  )
}
