import type { VNode } from 'preact'
import { filterFrom, without } from '../../read/query.js'
import { ChangeList } from '../views/changes.js'
import { CHART_CHANGES, Chart } from '../views/chart.js'
import { FilterForm } from '../views/filter-form.js'
import { Layout, Notice, Pager } from '../views/layout.js'
import { pagingOf, type Visit } from '../visit.js'

export async function timelinePage(visit: Visit): Promise<VNode> {
  const { links } = visit
  const query = without(visit.query, 'cursor')
  const reader = visit.reader.narrow(filterFrom(query))
  const { items, nextCursor } = await reader.timeline(pagingOf(visit))
  const times = await reader.changeTimes(CHART_CHANGES)
  return (
    <Layout title="Timeline" exported={query}>
      <FilterForm tables={await visit.reader.tables()} />
      <Chart times={times} />
      {items.length > 0 ? (
        <ChangeList changes={items} />
      ) : visit.query.length > 0 ? (
        <Notice title="No changes match">
          Widen the dates, <a href={links.to('')}>clear the filters</a>, or look for{' '}
          <a href={links.to('/transactions', query)}>actions that changed no rows</a>.
        </Notice>
      ) : (
        <Notice title="No changes yet">
          Write to a captured table, then reload.{' '}
          {!visit.within && <a href={links.to('/coverage')}>See which tables are captured.</a>}
        </Notice>
      )}
      <Pager nextCursor={nextCursor} />
    </Layout>
  )
}
