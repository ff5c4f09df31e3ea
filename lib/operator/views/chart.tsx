import type { VNode } from 'preact'
import { count, timeLabel } from '../../read/words.js'
import { Time } from './values.js'

/** The chart draws no more than this many changes, so that its cost does not grow with the trail. */
export const CHART_CHANGES = 500
const BARS = 60
const HEIGHT = 40

/** `times` are newest first. */
export function Chart({ times }: { times: string[] }): VNode | null {
  const [last, first] = [times[0], times.at(-1)]
  if (!first || !last || times.length < 2) return null
  const start = Date.parse(first)
  const step = (Date.parse(last) - start + 1) / BARS
  const bars = new Map<number, number>()
  for (const at of times) {
    const index = Math.floor((Date.parse(at) - start) / step)
    bars.set(index, (bars.get(index) ?? 0) + 1)
  }
  const most = Math.max(...bars.values())
  const label = `${times.length === CHART_CHANGES ? 'The latest ' : ''}${count(times.length, 'change')}`
  return (
    <figure class="card chart">
      <svg
        role="img"
        aria-label={`${label} over time, at most ${most} in one bar`}
        viewBox={`0 0 ${BARS} ${HEIGHT}`}
        preserveAspectRatio="none"
      >
        {[...bars].map(([index, changes]) => {
          const height = Math.max(2, Math.round((changes / most) * HEIGHT))
          return (
            <rect x={index + 0.1} y={HEIGHT - height} width="0.8" height={height}>
              <title>{`${count(changes, 'change')} from ${timeLabel(new Date(start + index * step).toISOString())}`}</title>
            </rect>
          )
        })}
      </svg>
      <figcaption class="quiet">
        <Time at={first} /> <span>{label}</span> <Time at={last} />
      </figcaption>
    </figure>
  )
}
