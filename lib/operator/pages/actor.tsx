import type { VNode } from 'preact'
import { filterFrom, without } from '../../read/query.js'
import { actorQuery } from '../links.js'
import { ChangeList } from '../views/changes.js'
import { CHART_CHANGES, Chart } from '../views/chart.js'
import { actorLabel } from '../views/context.js'
import { Layout, Notice, Pager } from '../views/layout.js'
import { TransactionList } from '../views/transaction-list.js'
import { pagingOf, type Visit } from '../visit.js'

export async function actorPage(visit: Visit): Promise<VNode> {
  const { links, params } = visit
  const { type = '', id = '' } = params
  const query = [...actorQuery({ type, id }), ...without(visit.query, 'cursor')]
  const filter = filterFrom(query)
  const reader = visit.reader.narrow(filter)
  const paging = pagingOf(visit)
  const { items, nextCursor } = await reader.timeline(paging)
  const latest = paging.after ? [] : (await reader.transactions({ limit: 3 })).items
  return (
    <Layout kind="Actor" title={actorLabel(filter.actor ?? { type: 'anonymous' })} exported={query}>
      <p class="buttons">
        <a class="button" href={links.to('', query)}>
          Filter these changes
        </a>
        <a class="button" href={links.to('/transactions', query)}>
          All transactions
        </a>
        {type === 'user' && (
          <a class="button" href={links.filtered('meta.impersonatedUserId', id)}>
            Admins acting as this user
          </a>
        )}
      </p>
      <Chart times={await reader.changeTimes(CHART_CHANGES)} />
      {latest.length > 0 && (
        <>
          <h2>Latest transactions</h2>
          <TransactionList items={latest} summaries={await visit.reader.summarize(latest.map((item) => item.id))} />
        </>
      )}
      <h2>Changes</h2>
      {items.length > 0 ? (
        <ChangeList changes={items} />
      ) : (
        <Notice title="No changes by this actor">
          Check the type and the id, or pick an actor from the <a href={links.to('')}>timeline</a>.
        </Notice>
      )}
      <Pager nextCursor={nextCursor} />
    </Layout>
  )
}
