import { scan } from '../../read/scan.js'
import { isolate } from '../../read/text/direction.js'
import { actorQuery, type Query, valueIn, without } from '../../read/text/query.js'
import { transactionSource } from '../../read/transactions.js'
import type { Data } from '../json/pages.js'
import { listed, loadTimeline, readFiltered, withCounts } from '../loading.js'
import { nameIn } from '../names.js'
import { ChangeList } from '../views/changes.js'
import { Chart } from '../views/chart.js'
import { actorLabel } from '../views/context.js'
import { Layout, Notice, Pager } from '../views/layout.js'
import { TransactionList } from '../views/transaction-list.js'
import { type Page, useVisit, type Visit } from '../visit.js'
import { kindsIn } from './timeline.js'

const LATEST = 3

const queryOf = ({ params: { type = '', id = '' }, query }: Visit): Query => [
  ...actorQuery({ type, id }),
  ...without(query, 'cursor'),
]

export const actorPage: Page<Data<'actor'>> = {
  load: (visit) =>
    readFiltered(visit, queryOf(visit), async (filtered) => {
      const { snapshot, scope, filter } = filtered
      const timeline = await loadTimeline(visit, filtered)
      const latest = valueIn(visit.query, 'cursor')
        ? []
        : (await scan(await transactionSource(snapshot, await listed(filtered)), undefined, LATEST, visit.deadline))
            .items
      return {
        actor: filter.actor ?? { type: 'anonymous' },
        transactions: await withCounts(snapshot, scope, latest),
        ...timeline,
      }
    }),
  View({ data }) {
    const { actor, transactions, items, groups, actions } = data
    const visit = useVisit()
    const { links, names } = visit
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
        <Chart bars={data.activity} />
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
              Check the type and the id, or pick an actor from the <a href={links.to('')}>timeline</a>.
            </Notice>
          )
        )}
        <Pager {...data} />
      </Layout>
    )
  },
}
