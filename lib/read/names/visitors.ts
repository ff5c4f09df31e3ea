// A tenant sees the names of those who changed their rows, such as support staff, whose own rows are not the tenant's.
import { timeText } from '../../store/time.js'
import { type Conditions, Where } from '../conditions.js'
import type { Snapshot } from '../snapshot.js'
import { chooseWalk, newestChanges } from '../walks.js'
import { actorNames, actorTables, type WantedName } from './actors.js'

/** How many of the tenant's latest changes are looked at. Any other name that they can see is in a row of their own. */
const RECENT = 2000

/** The actors of a tenant's latest changes whose first or last name among them has every word of `text`. */
export async function findActing(
  snapshot: Snapshot,
  conditions: Conditions,
  text: string,
): Promise<{ actor: WantedName['actor']; name: string }[]> {
  const { s, rows } = snapshot
  if (!conditions.tenant || (await actorTables(snapshot)).size === 0) return []
  const walk = await chooseWalk(snapshot, conditions)
  const latest = await rows<{ type: string; id: string; at: string; transactionId: string }>(
    (
      param,
    ) => `select type, id, at, "transactionId" from (select actor_type as type, actor_id as id, ${timeText('t.at')} as at, t.id::text as "transactionId",
      row_number() over (partition by actor_type, actor_id order by t.at desc) as newness,
      row_number() over (partition by actor_type, actor_id order by t.at) as age
    from (
      select distinct transaction_id from (
        select transaction_id from (${newestChanges(s, walk, new Where(s, conditions, param), RECENT)}) c order by at desc, id desc limit ${RECENT}
      ) c
    ) c, lateral (select * from ${s}.transactions where id = transaction_id and actor_id is not null offset 0) t
) t where newness = 1 or age = 1 order by at desc`,
  )
  const wanted = latest.map(({ type, id, ...rest }) => ({ actor: { type, id }, acted: true, ...rest }))
  const names = await actorNames(snapshot, wanted)
  const matching = await rows<{ place: string }>(
    (
      param,
    ) => `select place::text from json_array_elements_text(${param(JSON.stringify(names))}::text::json) with ordinality n(name, place),
      ${s}.title_words(${param(text)}) words where words <> '{}' and ${s}.title_words(name) @> words`,
  )
  return matching.map(({ place }) => ({
    actor: (wanted[Number(place) - 1] as WantedName).actor,
    name: names[Number(place) - 1] as string,
  }))
}
