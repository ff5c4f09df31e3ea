import type { Transaction } from '../../store/types.js'
import { namesOfActors } from '../names/actors.js'
import { referenceTitles } from '../names/references.js'
import { titlesAt } from '../names/titles.js'
import type { Snapshot } from '../snapshot.js'
import { TENANT_META } from '../tenants/tenancy.js'
import { type ActivityEntry, actorOf, changeOf, hostAction } from './entry.js'
import { changesInText, type Names, sentenceOf } from './sentence.js'
import type { Story } from './stories.js'
import { readable } from './wording.js'

async function namesFor(snapshot: Snapshot, stories: Story[]): Promise<Names[]> {
  const acted = stories.map(({ transaction }) => transaction).filter(actorOf)
  const targets = stories.flatMap(({ transaction, parts }) => {
    const [target, other] = hostAction(transaction)?.targets ?? []
    const { id, at } = transaction
    return target?.key && !other && parts.length === 0 ? { id, at, table: target.table, key: target.key } : []
  })
  const actors = await namesOfActors(snapshot, acted)
  const titles = await titlesAt(snapshot, targets)
  const references = await referenceTitles(snapshot, stories.flatMap(changesInText))
  const titled = new Map(targets.map(({ id, table }, place) => [id, { table, title: readable(titles[place]) }]))
  return stories.map(({ transaction: { id } }) => ({
    actor: readable(actors.get(id)),
    target: titled.get(id),
    references,
  }))
}

/** Of a transaction that was made for somebody else, a tenant learns the action's name and no more. */
function hasFailed({ scope }: Snapshot, transaction: Transaction): boolean {
  const tenant = scope?.filter.tenant
  return (
    hostAction(transaction)?.status === 'error' && (tenant === undefined || transaction.meta[TENANT_META] === tenant)
  )
}

/** Gives stories their names and their words. */
export async function tell(snapshot: Snapshot, stories: Story[]): Promise<ActivityEntry[]> {
  const all = await namesFor(snapshot, stories)
  return stories.map((story, place) => {
    const { transaction, changes, isIgnored, isListed } = story
    const [names, action] = [all[place] as Names, hostAction(transaction)]
    return {
      id: transaction.id,
      at: transaction.at,
      actor: actorOf(transaction),
      actorName: names.actor ?? null,
      action: action?.name ?? null,
      text: sentenceOf(story, names, hasFailed(snapshot, transaction)),
      changes: changes.map((change) => changeOf(change, isIgnored)),
      ...(!isListed && { more: true as const }),
      ...(hasFailed(snapshot, transaction) && { failed: true as const }),
    }
  })
}
