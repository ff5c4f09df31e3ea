import type { VNode } from 'preact'
import type { Bar } from '../../read/investigate/bars.js'
import { without } from '../../read/text/query.js'
import { count } from '../../read/text/words.js'
import { useVisit } from '../visit.js'
import { Time } from './values.js'

const HEIGHT = 40

/** A bar leads to the same page, narrowed to its time. Its `changes` is the count of what the chart is `of`. */
export function Chart({ bars, of = 'change' }: { bars: Bar[]; of?: 'change' | 'transaction' }): VNode | null {
  const { links, path, query, zone, within } = useVisit()
  const [first, last] = [bars[0], bars.at(-1)]
  if (!first || !last || bars.length < 2) return null
  const most = Math.max(1, ...bars.map(({ changes }) => changes))
  const total = bars.reduce((sum, { changes }) => sum + changes, 0)
  const exact = bars.every((bar) => bar.exact)
  const neverEstimates = within !== undefined || of === 'transaction'
  // A bar that starts or ends within a second has to say so.
  const typed = (at: string): string => zone.label(at, !/\.(0{6}|9{6})Z$/.test(at))
  return (
    <figure class="card chart">
      <a class="skip" href="#chart-end">
        Skip the chart
      </a>
      <div class="bars">
        {bars.map(({ from, to, changes, exact }) => {
          if (changes === 0 && exact) return <span />
          const amount = exact
            ? count(changes, of)
            : changes > 0
              ? `${neverEstimates ? 'At least' : 'About'} ${count(changes, of)}`
              : neverEstimates
                ? `Not all ${of}s were searched`
                : 'Few changes, if any,'
          const label = `${amount} from ${zone.label(from)}`
          const height = Math.max(changes > 0 ? 2 : 1, Math.round((changes / most) * HEIGHT))
          return (
            <a
              class={exact ? undefined : 'rough'}
              href={links.to(path, [
                ...without(query, 'from', 'to', 'cursor'),
                ['from', typed(from)],
                ['to', typed(to)],
              ])}
              title={label}
              aria-label={label}
            >
              <svg aria-hidden="true" viewBox={`0 0 1 ${HEIGHT}`} preserveAspectRatio="none">
                <rect y={HEIGHT - height} width="1" height={height} />
              </svg>
            </a>
          )
        })}
      </div>
      <figcaption class="quiet" id="chart-end">
        <Time at={first.from} />{' '}
        <span>
          {exact
            ? count(total, of)
            : neverEstimates
              ? `${total > 0 ? `At least ${count(total, of)}. ` : ''}Pale bars were not counted to the end.`
              : `${total > 0 ? `About ${count(Number(total.toPrecision(2)), of)}. ` : ''}Pale bars are estimated from samples.`}
        </span>{' '}
        <Time at={last.to} />
      </figcaption>
    </figure>
  )
}
