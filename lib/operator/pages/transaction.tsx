import type { VNode } from 'preact'
import { UnknownTransaction } from '../../errors.js'
import type { Sealer } from '../../ledger/seal/seal.js'
import { conditionsOf } from '../../read/conditions.js'
import { TRANSACTION_ID } from '../../read/filter.js'
import { entries } from '../../read/investigate/entries.js'
import { type Summed, sumUp } from '../../read/investigate/summaries.js'
import { without } from '../../read/text/query.js'
import { transactionSource } from '../../read/transactions.js'
import { describe } from '../../validate.js'
import type { Data } from '../json/pages.js'
import { loadReferences, readFiltered, summaryZone } from '../loading.js'
import { undoCommand } from '../undo.js'
import { ActionInFull } from '../views/actions.js'
import { Context } from '../views/context.js'
import { Kinds, Summary, sizeLabel } from '../views/counts.js'
import { ChangeDetail } from '../views/fields.js'
import { Label } from '../views/label.js'
import { Layout, Notice, Pager } from '../views/layout.js'
import { SealBadge } from '../views/seal.js'
import { UndoCommand } from '../views/undo.js'
import { type Page, pagingOf, useVisit, type Visit } from '../visit.js'

type Shown = Data<'transaction'> & { undo: string | undefined }

async function load(visit: Visit): Promise<Omit<Shown, 'seal'>> {
  const id = visit.params.id?.trim() ?? ''
  if (!TRANSACTION_ID.test(id)) throw new UnknownTransaction(describe(id))
  return readFiltered(visit, visit.query, async (filtered) => {
    const { snapshot, scope } = filtered
    const own = [{ transactionId: id, meta: {} }]
    const conditions = await conditionsOf(snapshot, own, filtered.conditions)
    const { items, nextCursor, searchedTo } = await entries(snapshot, conditions, pagingOf(visit), visit.deadline)
    const whole = await transactionSource(snapshot, await conditionsOf(snapshot, own, scope))
    const transaction = items[0]?.transaction ?? (await whole.read(undefined, undefined, 1))[0]
    if (!transaction) throw new UnknownTransaction(describe(id))
    const summed = await sumUp(snapshot, conditions, [transaction], summaryZone(visit))
    const { counts, summary } = summed.get(transaction.id) as Summed
    return {
      transaction,
      counts,
      summary,
      items,
      nextCursor,
      searchedTo,
      references: await loadReferences(snapshot, scope, items),
      undo: items.length > 0 ? await undoCommand(filtered, transaction.id, counts) : undefined,
    }
  })
}

function View({ data }: { data: Shown }): VNode {
  const { transaction, counts, summary, seal, items, undo } = data
  const { links, path, query, within } = useVisit()
  const filter = without(query, 'cursor')
  const all = filter.length > 0 && <a href={links.to(path)}>Show all of its changes</a>
  const isBare = filter.length === 0 && counts.changes === 0 && counts.exact
  const { targets, details } = transaction.action ?? {}
  return (
    <Layout
      title={`Transaction ${transaction.id}`}
      exported={[['transactionId', transaction.id], ...without(query, 'transactionId')]}
      lists={isBare ? ['transactions'] : targets || details ? ['changes', 'transactions'] : ['changes']}
    >
      <Context transaction={transaction} seal={<SealBadge seal={seal} />} />
      <ActionInFull transaction={transaction} />
      {items.length > 0 ? (
        <>
          <div>
            <h2>{counts.changes > 1 ? <Summary text={summary} /> : <Label text={sizeLabel(counts)} />}</h2>
            {counts.changes > 1 && (
              <p class="quiet">
                <Label text={sizeLabel(counts)} />
              </p>
            )}
          </div>
          {counts.kinds.length > 1 && <Kinds id={transaction.id} counts={counts} filter={filter} />}
          {all && <p class="quiet">These are the changes that match a filter. {all}</p>}
          {undo && <UndoCommand command={undo} isOpen={counts.changes > 1} />}
          {!undo && !within && all && (
            <p class="quiet" id="undo">
              No command undoes just these changes. The page with all of them has one for the whole transaction.
            </p>
          )}
          <ol class="stack">
            {items.map((change) => (
              <ChangeDetail change={change} />
            ))}
          </ol>
        </>
      ) : (
        !data.searchedTo &&
        !(isBare && (targets ?? details)) && (
          <Notice title="No changes to show">{all || 'An action can be recorded with no row changing.'}</Notice>
        )
      )}
      <Pager {...data} />
    </Layout>
  )
}

export const transactionPage = (sealer: Sealer): Page<Shown> => ({
  async load(visit) {
    const data = await load(visit)
    return { ...data, seal: (await sealer.sealOf(data.transaction.id)) ?? null }
  },
  View,
})
