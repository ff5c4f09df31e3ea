import type { VNode } from 'preact'
import { filterFrom, without } from '../../read/query.js'
import { FilterForm } from '../views/filter-form.js'
import { Layout, Notice, Pager } from '../views/layout.js'
import { TransactionList } from '../views/transaction-list.js'
import { pagingOf, type Visit } from '../visit.js'

export async function transactionsPage(visit: Visit): Promise<VNode> {
  const { reader, links, query } = visit
  const { items, nextCursor } = await reader.narrow(filterFrom(without(query, 'cursor'))).transactions(pagingOf(visit))
  return (
    <Layout title="Transactions" exported={query}>
      <FilterForm tables={await reader.tables()} />
      {items.length > 0 ? (
        <TransactionList items={items} summaries={await reader.summarize(items.map(({ id }) => id))} />
      ) : (
        <Notice title="No transactions match">
          Widen the dates, or <a href={links.to('/transactions')}>clear the filters</a>.
        </Notice>
      )}
      <Pager nextCursor={nextCursor} />
    </Layout>
  )
}
