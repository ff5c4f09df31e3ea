import type { VNode } from 'preact'
import { MAX_COUNT, type Summary } from '../../read/transactions.js'
import { count, shorten } from '../../read/words.js'
import type { Transaction } from '../../store/types.js'
import { ActionName, FilterLink, TransactionLink, useReason, Who } from './context.js'
import { Time } from './values.js'

export function sizeLabel(summary: Summary | undefined): string {
  if (!summary) return 'No changes'
  const { changes, tables } = summary
  const many = changes > MAX_COUNT
  return `${many ? 'Over ' : ''}${count(Math.min(changes, MAX_COUNT), 'change')}${many ? ', the latest' : ''} in ${tables.join(', ')}`
}

function Reason({ transaction }: { transaction: Transaction }): VNode | null {
  const reason = useReason(transaction)
  return reason ? <p class="quiet">{shorten(reason, 140)}</p> : null
}

export function TransactionList({
  items,
  summaries,
}: {
  items: Transaction[]
  summaries: Map<string, Summary>
}): VNode {
  return (
    <ol class="card list">
      {items.map((transaction) => (
        <li>
          <div class="when">
            <Time at={transaction.at} />
            <TransactionLink transaction={transaction} />
          </div>
          <div>
            <span class="subject">
              <ActionName transaction={transaction} />
            </span>
            <p>{sizeLabel(summaries.get(transaction.id))}</p>
            <Reason transaction={transaction} />
          </div>
          <div class="who">
            <Who transaction={transaction} />
            {transaction.requestId && (
              <span class="quiet">
                Request <FilterLink name="requestId" value={transaction.requestId} max={18} />
              </span>
            )}
          </div>
        </li>
      ))}
    </ol>
  )
}
