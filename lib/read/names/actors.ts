import type { Transaction } from '../../store/types.js'
import type { Snapshot } from '../snapshot.js'
import { type CapturedTable, tablesById } from '../tables.js'
import { isHidden } from '../values.js'
import { byGroup, titlesIn } from './titles.js'

export interface WantedName {
  actor: { type: string; id: string }
  at: string
  /** Whether it is the actor of a transaction that the caller can see. A tenant sees that name, whoever's row holds it. */
  acted: boolean
  transactionId?: string
}

/** The table that holds each type of actor. One that is being captured comes first, and two that claim a type name nobody. */
export async function actorTables(snapshot: Snapshot): Promise<Map<string, CapturedTable>> {
  const { s, rows } = snapshot
  const found = await rows<{ type: string; id: string }>(
    () => `select type, min(id)::text as id from (
      select id, type, rank() over (partition by type order by policy is null) as place
      from ${s}.tables, jsonb_array_elements_text(coalesce(policy, ${s}.last_policy(id)) -> 'actors') type
    ) t where place = 1 group by type having count(*) = 1`,
  )
  const tables =
    found.length > 0
      ? await tablesById(
          snapshot,
          found.map(({ id }) => Number(id)),
        )
      : []
  return new Map(found.map(({ type, id }) => [type, tables.find((table) => table.id === Number(id)) as CapturedTable]))
}

const acrossTenants = ({ scope, ...snapshot }: Snapshot): Snapshot => ({
  ...snapshot,
  scope: scope && { ...scope, conditions: { ...scope.conditions, tenant: undefined } },
})

/** The name that each actor had at its time, by the config's `actors`. Undefined where the trail cannot be sure. */
export async function actorNames(snapshot: Snapshot, wanted: WantedName[]): Promise<(string | undefined)[]> {
  const tables = wanted.length > 0 ? await actorTables(snapshot) : undefined
  const tableOf = ({ actor }: WantedName): CapturedTable | undefined =>
    isHidden(actor.id) ? undefined : tables?.get(actor.type)
  return byGroup(
    wanted,
    (one) => `${tableOf(one)?.id} ${one.acted}`,
    async (group) => {
      const first = group[0] as WantedName
      const table = tableOf(first)
      if (!table) return group.map(() => undefined)
      const rows = group.map((one) => ({ ...one, parts: [one.actor.id] }))
      return titlesIn(first.acted ? acrossTenants(snapshot) : snapshot, table, rows)
    },
  )
}

/** The names of the actors of some transactions that the caller can see, by the transactions' ids. */
export async function namesOfActors(snapshot: Snapshot, transactions: Transaction[]): Promise<Map<string, string>> {
  const wanted = [...new Map(transactions.map((one) => [one.id, one])).values()].flatMap(({ id, at, actor }) =>
    actor && 'id' in actor ? { actor, at, acted: true, transactionId: id } : [],
  )
  const names = await actorNames(snapshot, wanted)
  return new Map(wanted.flatMap(({ transactionId }, i) => (names[i] === undefined ? [] : [[transactionId, names[i]]])))
}
