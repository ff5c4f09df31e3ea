import type { VNode } from 'preact'
import type { Data } from '../json/pages.js'
import { MANY_CHANGES } from '../loading.js'
import { useVisit } from '../visit.js'
import { ActionEntry, ActionSummary } from './actions.js'
import { FilterLink } from './context.js'
import { Summary } from './counts.js'
import { Days } from './days.js'

export function TransactionList({ items }: { items: Data<'transactions'>['transactions'] }): VNode {
  const { links } = useVisit()
  const entries = items.map(({ transaction, counts, summary }) => {
    const { id, at, action, requestId } = transaction
    const namesAction = action !== null && counts.changes === 0 && counts.exact
    const body = (
      <>
        {namesAction ? (
          <ActionEntry transaction={transaction} />
        ) : (
          <>
            <a class={counts.changes > MANY_CHANGES ? 'gist many' : 'gist'} href={links.to(`/transactions/${id}`)}>
              <Summary text={summary} />
            </a>
            <ActionSummary transaction={transaction} />
          </>
        )}
        {requestId && (
          <p class="request quiet">
            Request <FilterLink name="requestId" value={requestId} max={18} />
          </p>
        )}
      </>
    )
    return { at, transaction, body, namesAction }
  })
  return <Days entries={entries} />
}
