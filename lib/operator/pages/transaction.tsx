import type { VNode } from 'preact'
import { UnknownTransaction } from '../../errors.js'
import type { Seal } from '../../ledger/seal/status.js'
import { parseFilter, TRANSACTION_ID } from '../../read/filter.js'
import { filterFrom, without } from '../../read/query.js'
import { describe } from '../../validate.js'
import { Context } from '../views/context.js'
import { ChangeDetail } from '../views/fields.js'
import { Layout, Notice, Pager } from '../views/layout.js'
import { SealBadge } from '../views/seal.js'
import { sizeLabel } from '../views/transaction-list.js'
import { pagingOf, type Visit } from '../visit.js'

export async function transactionPage(visit: Visit, sealOf: (id: string) => Promise<Seal | undefined>): Promise<VNode> {
  const id = visit.params.id?.trim() ?? ''
  if (!TRANSACTION_ID.test(id)) throw new UnknownTransaction(describe(id))
  const whole = visit.reader.narrow(parseFilter({ transactionId: id }))
  const reader = whole.narrow(filterFrom(without(visit.query, 'cursor')))
  const { items, nextCursor } = await reader.timeline(pagingOf(visit))
  const transaction = items[0]?.transaction ?? (await whole.transactions({ limit: 1 })).items[0]
  if (!transaction) throw new UnknownTransaction(describe(id))
  const summary = (await reader.summarize([transaction.id])).get(transaction.id)
  return (
    <Layout
      title={`Transaction ${transaction.id}`}
      exported={[['transactionId', id], ...without(visit.query, 'transactionId')]}
    >
      <Context transaction={transaction} seal={<SealBadge seal={await sealOf(transaction.id)} />} />
      {summary ? (
        <>
          <h2>{sizeLabel(summary)}</h2>
          <ol class="stack">
            {items.map((change) => (
              <ChangeDetail change={change} />
            ))}
          </ol>
        </>
      ) : (
        <Notice title="No changes to show">An action can be recorded with no row changing.</Notice>
      )}
      <Pager nextCursor={nextCursor} />
    </Layout>
  )
}
