import type { ComponentChildren, VNode } from 'preact'
import type { HealthProblem } from '../../upkeep/health/health.js'
import type { Summary } from '../json/summary-pages.js'
import { ActorName } from './actor-name.js'
import { atLeast, Chart } from './chart.js'
import { Findings } from './findings.js'
import { Stored } from './label.js'

interface BusiestProps<Item> {
  title: string
  ranking: { items: Item[]; exact: boolean }
  name: (item: Item) => ComponentChildren
}

function Busiest<Item extends { changes: number; href: string }>({
  title,
  ranking: { items, exact },
  name,
}: BusiestProps<Item>): VNode | null {
  const most = items[0]?.changes
  if (!most) return null
  return (
    <section class="card busiest">
      <h2>{title}</h2>
      <ol>
        {items.map((item) => (
          <li>
            <a href={item.href}>{name(item)}</a>{' '}
            <span>
              {!exact && <small>at least </small>}
              {item.changes.toLocaleString('en')}
            </span>
            <svg aria-hidden="true">
              <rect width={`${Math.max(0.5, (100 * item.changes) / most).toFixed(1)}%`} height="100%" rx="1.5" />
            </svg>
          </li>
        ))}
      </ol>
    </section>
  )
}

function HowToCount({ totals }: Pick<Summary, 'totals'>): VNode {
  if (!totals) return <>Choose a shorter span for exact counts.</>
  return (
    <>
      {totals === 'behind' && 'The totals that upkeep keeps are behind. '}For exact counts, run{' '}
      <code>threadline upkeep</code>, or keep it running with the option <code>upkeep: true</code>.
    </>
  )
}

interface Props {
  summary: Summary
  /** The time that it covers, in words. */
  span: string
  problems?: HealthProblem[]
  barsLeadTo?: string
  isOfOneActor?: boolean
}

export function SummaryView({ summary, span, problems = [], barsLeadTo, isOfOneActor }: Props): VNode {
  const { total, activity, tables, actors } = summary
  const caption = (
    <p>
      <a class="total" href={total.href}>
        {total.changes === 0 && total.exact ? 'No changes' : atLeast(total.changes, 'change', total.exact)}
      </a>{' '}
      <span class="quiet">{span}</span>
    </p>
  )
  return (
    <>
      <div class="card plot">
        {activity.length > 0 ? <Chart bars={activity} caption={caption} leadsTo={barsLeadTo} /> : caption}
        {!total.exact && (
          <p class="quiet remark">
            This span has too many changes to count one by one. <HowToCount totals={summary.totals} />
          </p>
        )}
      </div>
      <div class="summary">
        <Findings summary={summary} problems={problems} />
        {total.changes > 0 && (
          <div class="rankings">
            <Busiest title="Busiest tables" ranking={tables} name={({ table }) => <Stored text={table} />} />
            {!isOfOneActor && (
              <Busiest title="Busiest actors" ranking={actors} name={(item) => <ActorName {...item} />} />
            )}
          </div>
        )}
      </div>
    </>
  )
}
