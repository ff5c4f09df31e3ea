import { scan } from '../../read/scan.js'
import { isolate } from '../../read/text/direction.js'
import { actorQuery, type Query, valueIn, without } from '../../read/text/query.js'
import type { Zone } from '../../read/text/zone.js'
import { transactionSource } from '../../read/transactions.js'
import type { Data } from '../json/pages.js'
import type { Summary } from '../json/summary-pages.js'
import { listed, loadTimeline, readFiltered, withCounts } from '../loading.js'
import { nameIn } from '../names.js'
import { loadSummary, mentionsIn } from '../summary.js'
import { ChangeList } from '../views/changes.js'
import { Chart } from '../views/chart.js'
import { actorLabel } from '../views/context.js'
import { Layout, Notice, Pager } from '../views/layout.js'
import { SpanPicker } from '../views/span-picker.js'
import { spanLabel } from '../views/spans.js'
import { SummaryView } from '../views/summary.js'
import { TransactionList } from '../views/transaction-list.js'
import { type Page, useVisit, type Visit } from '../visit.js'
import { kindsIn } from './timeline.js'

const LATEST = 3

const queryOf = ({ params: { type = '', id = '' }, query }: Visit): Query => [
  ...actorQuery({ type, id }),
  ...without(query, 'cursor'),
]

function spanOf({ activity }: Summary, zone: Zone): string {
  const [first, last] = [activity[0], activity.at(-1)]
  return first && last ? spanLabel({ from: first.from, to: last.to }, zone) : ''
}

export const actorPage: Page<Data<'actor'>> = {
  load: (visit) =>
    readFiltered(visit, queryOf(visit), async (filtered) => {
      const { snapshot, scope, filter } = filtered
      const timeline = await loadTimeline(visit, filtered)
      const isPaged = valueIn(visit.query, 'cursor') !== undefined
      const latest = isPaged
        ? []
        : (await scan(await transactionSource(snapshot, await listed(filtered)), undefined, LATEST, visit.deadline))
            .items
      return {
        actor: filter.actor ?? { type: 'anonymous' },
        ...(!isPaged && { summary: await loadSummary(visit, filtered, queryOf(visit)) }),
        transactions: await withCounts(snapshot, scope, latest, visit),
        ...timeline,
      }
    }),
  actors: ({ summary }) => (summary ? mentionsIn(summary) : []),
  View({ data }) {
    const { actor, summary, transactions, items, groups, actions } = data
    const visit = useVisit()
    const { links, names, zone } = visit
    const query = queryOf(visit)
    const name = 'id' in actor && nameIn(names, actor)
    return (
      <Layout
        kind={name ? actorLabel(actor) : 'Actor'}
        title={name ? isolate(name) : actorLabel(actor)}
        exported={query}
        lists={kindsIn(data, query)}
      >
        <p class="buttons">
          <a class="button" href={links.to('', query)}>
            Filter these changes
          </a>
          <a class="button" href={links.to('/transactions', query)}>
            All transactions
          </a>
          {actor.type === 'user' && (
            <a class="button" href={links.filtered('meta.impersonatedUserId', actor.id)}>
              Admins acting as this user
            </a>
          )}
        </p>
        <SpanPicker query={without(visit.query, 'cursor')} />
        {summary ? (
          <SummaryView summary={summary} span={spanOf(summary, zone)} isOfOneActor />
        ) : (
          <Chart bars={data.activity} />
        )}
        {transactions.length > 0 && (
          <>
            <h2>Latest transactions</h2>
            <TransactionList items={transactions} />
          </>
        )}
        <h2>{actions.length > 0 ? 'Changes and actions' : 'Changes'}</h2>
        {items.length + groups.length + actions.length > 0 ? (
          <ChangeList changes={items} groups={groups} actions={actions} filter={visit.query} />
        ) : (
          !data.searchedTo && (
            <Notice title="No changes by this actor">
              Check the dates, the type and the id, or pick an actor from the <a href={links.to('')}>timeline</a>.
            </Notice>
          )
        )}
        <Pager {...data} />
      </Layout>
    )
  },
}
