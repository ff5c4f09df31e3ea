import type { VNode } from 'preact'
import type { Exported } from '../../read/export.js'
import { isolate } from '../../read/text/direction.js'
import { type Query, valueIn, without } from '../../read/text/query.js'
import type { Data } from '../json/pages.js'
import { loadForm, loadTimeline, readFiltered } from '../loading.js'
import { ChangeList } from '../views/changes.js'
import { Chart } from '../views/chart.js'
import { FilterForm } from '../views/filter-form.js'
import { Layout, Notice, Pager, useView } from '../views/layout.js'
import { type Page, useVisit } from '../visit.js'

function Nothing(): VNode {
  const { links, query, within } = useVisit()
  return query.length > 0 ? (
    <Notice title="No changes match">
      Widen the dates, <a href={links.to('')}>clear the filters</a>, or look in{' '}
      <a href={links.to('/transactions', without(query, 'cursor'))}>the list of transactions</a>.
    </Notice>
  ) : (
    <Notice title="No changes yet">
      They appear here as soon as a captured table is written to.{' '}
      {!within && <a href={links.to('/coverage')}>See which tables are captured.</a>}
    </Notice>
  )
}

/** The rows of the filter's table, at the end of its dates. */
function TableLink({ table }: { table: string | null }): VNode | null {
  const { links, query, showExports } = useVisit()
  if (!table || !showExports) return null
  const [to, tenant] = [valueIn(query, 'to'), query.filter(([name]) => name === 'tenant')]
  return (
    <a class="table-link" href={links.table(table, to, tenant)}>
      {to ? "The table's rows at the end of these dates" : "The table's rows at any time"}
    </a>
  )
}

/** An export of changes has no actions, so a page that lists some offers its transactions too. */
export function kindsIn(
  { items, groups, actions, activity }: Pick<Data<'timeline'>, 'items' | 'groups' | 'actions' | 'activity'>,
  query: Query,
): Exported[] {
  // A table's notes do not match the filter, so no export has them.
  if (actions.length === 0 || query.some(([name]) => name.toLowerCase() === 'table')) return ['changes']
  return items.length + groups.length + activity.length > 0 ? ['changes', 'transactions'] : ['transactions']
}

export const timelinePage: Page<Data<'timeline'>> = {
  load: (visit) =>
    readFiltered(visit, visit.query, async (filtered) => ({
      ...(await loadTimeline(visit, filtered)),
      ...(await loadForm(filtered)),
    })),
  View({ data }) {
    const { query } = useVisit()
    const { items, groups, actions } = data
    return (
      <Layout
        title={isolate(useView()?.name ?? 'Timeline')}
        exported={query}
        lists={kindsIn(data, query)}
        filter={<FilterForm {...data} />}
        actions={<TableLink table={data.table} />}
      >
        <Chart bars={data.activity} />
        {items.length + groups.length + actions.length > 0 ? (
          <ChangeList changes={items} groups={groups} actions={actions} filter={query} />
        ) : (
          !data.searchedTo && <Nothing />
        )}
        <Pager {...data} />
      </Layout>
    )
  },
}
