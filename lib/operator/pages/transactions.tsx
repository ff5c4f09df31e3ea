import { exactActivity, transactionActivity } from '../../read/investigate/transaction-activity.js'
import { cursorOf } from '../../read/paging.js'
import { before, scan } from '../../read/scan.js'
import { count } from '../../read/text/words.js'
import { transactionSource } from '../../read/transactions.js'
import type { Data } from '../json/pages.js'
import { listed, loadForm, readFiltered, withCounts } from '../loading.js'
import { Chart } from '../views/chart.js'
import { FilterForm } from '../views/filter-form.js'
import { Layout, Notice, Pager } from '../views/layout.js'
import { TransactionList } from '../views/transaction-list.js'
import { type Page, pagingOf, useVisit } from '../visit.js'

export const transactionsPage: Page<Data<'transactions'>> = {
  load: (visit) =>
    readFiltered(visit, visit.query, async (filtered) => {
      const { snapshot } = filtered
      const conditions = await listed(filtered)
      const { limit, after } = pagingOf(visit)
      const { items, searchedTo = null } = await scan(
        await transactionSource(snapshot, conditions, after),
        after,
        limit + 1,
        visit.deadline,
      )
      const next = items.length > limit ? items[limit - 1] : searchedTo && before(searchedTo)
      return {
        transactions: await withCounts(snapshot, conditions, items.slice(0, limit), visit),
        ...(after || next
          ? await transactionActivity(snapshot, conditions, visit.zone)
          : exactActivity(items, conditions, visit.zone)),
        nextCursor: next ? cursorOf(next) : null,
        searchedTo,
        ...(await loadForm(filtered)),
      }
    }),
  View({ data }) {
    const { links, query } = useVisit()
    const { total, activity } = data
    const size = count(total.transactions, 'transaction')
    return (
      <Layout title="Transactions" exported={query} lists={['transactions']} filter={<FilterForm {...data} />}>
        <Chart of="transaction" bars={activity.map((bar) => ({ ...bar, changes: bar.transactions }))} />
        {activity.length < 2 && total.transactions > 0 && (
          <p class="quiet">{total.exact ? size : `At least ${size}`}</p>
        )}
        {data.transactions.length > 0 ? (
          <TransactionList items={data.transactions} />
        ) : (
          !data.searchedTo && (
            <Notice title="No transactions match">
              Widen the dates, or <a href={links.to('/transactions')}>clear the filters</a>.
            </Notice>
          )
        )}
        <Pager {...data} />
      </Layout>
    )
  },
}
