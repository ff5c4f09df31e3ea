import type { VNode } from 'preact'
import type { Data } from '../json/pages.js'
import { ActionSummary } from './actions.js'
import { ActionName, FilterLink, TransactionLink, Who } from './context.js'
import { sizeLabel } from './counts.js'
import { Label } from './label.js'
import { Time } from './values.js'

export function TransactionList({ items }: { items: Data<'transactions'>['transactions'] }): VNode {
  return (
    <ol class="card list">
      {items.map(({ transaction, counts }) => (
        <li>
          <div class="when">
            <Time at={transaction.at} />
            <TransactionLink transaction={transaction} />
          </div>
          <div>
            <span class="subject">
              <ActionName transaction={transaction} />
            </span>
            {(counts.changes > 0 || !counts.exact || !transaction.action) && (
              <p>
                <Label text={sizeLabel(counts)} />
              </p>
            )}
            <ActionSummary transaction={transaction} />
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
