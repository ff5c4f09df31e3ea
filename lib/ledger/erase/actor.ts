import type { Snapshot } from '../../read/snapshot.js'
import { soughtIn } from '../../read/values.js'
import { matches } from '../../shapes/sameness.js'
import { CONTEXT_ID } from '../../store/names.js'
import { replacementOf } from '../format/erased.js'
import type { Field } from '../format/fields.js'
import { PURGE_ACTION } from '../stored/actions.js'
import { batches } from '../stored/cursor.js'
import { type ContextRecord, loadContexts } from '../stored/records.js'
import type { Eraser, Picker } from './eraser.js'
import { type Mentions, TELLING_LENGTH } from './mentions.js'

export interface Person {
  type: string
  id: string
}

const IMPERSONATED = 'impersonatedUserId'
const PERSONAL = /user|actor|admin|customer|member|person|owner|login|"(?:u?id|sub)"/i
const OWN_IDS = ['requestId', 'correlationId', 'remoteIp']
const USER_AGENT = 'details."userAgent"'

/** The adapters write `<prefix>-imp:<session>:user:<id>`, and may add `:org:<id>`. */
function namesAsImpersonated(correlationId: unknown, { type, id }: Person): boolean {
  if (type !== 'user' || typeof correlationId !== 'string' || !/^[\w-]+-imp:/.test(correlationId)) return false
  return correlationId.endsWith(`:user:${id}`) || correlationId.includes(`:user:${id}:org:`)
}

/** A short id in meta is the person's only under a name that says so: user 7 may well belong to organization 7. */
function repeatsId({ action }: ContextRecord, name: string, value: string, id: string): boolean {
  const telling = id.length >= TELLING_LENGTH
  if (name === 'actionReason') return telling && value.includes(id) && action !== PURGE_ACTION
  const json = JSON.stringify(id)
  if (!/^(?:meta|details)\./.test(name)) return false
  return telling ? value.includes(json.slice(1, -1)) : PERSONAL.test(name) && (value === json || value === id)
}

export function pickerFor(person: Person, eraser: Eraser): Picker<ContextRecord> {
  const { type, id } = person
  const random = eraser.idFor(id)
  const inJson = JSON.stringify(id).slice(1, -1)
  return (context, fields) => {
    const own = context.actorType === type && context.actorId === id
    return fields.flatMap(([name, value]): Field[] => {
      const impersonated =
        type === 'user' && name === `meta."${IMPERSONATED}"` && (value === `"${inJson}"` || value === id)
      if (impersonated || (own && name === 'actorId')) return [[name, replacementOf(name, random)]]
      const goes = own
        ? OWN_IDS.includes(name) || name === USER_AGENT || repeatsId(context, name, value, id)
        : name === 'correlationId' && namesAsImpersonated(value, person)
      return goes ? [[name, replacementOf(name)]] : []
    })
  }
}

/** The ids that differ from a person's only in letter case or Unicode form, each with its count of transactions. */
export async function similarIds(snapshot: Snapshot, { type, id }: Person): Promise<{ id: string; count: string }[]> {
  const { s, rows } = snapshot
  const sought = await soughtIn(snapshot, {}, id, 'erase target.actor', true)
  if (!sought.isLoose) return []
  return rows(
    (param) => `select other as id, count(distinct t.id)::text as count from ${s}.transactions t, unnest(array[
      case actor_type when ${param(type)} then actor_id end${type === 'user' ? `, meta ->> '${IMPERSONATED}'` : ''}
    ]) other where ${matches(s, 'other', sought, param)} and other <> ${param(id)} group by other`,
  )
}

/** Erases a person from the contexts. It reads them all, rather than trust the index with this. */
export async function eraseActor(
  snapshot: Snapshot,
  person: Person,
  eraser: Eraser,
  mentions: Mentions,
): Promise<void> {
  const { type, id } = person
  const found = batches<{ id: string }>(
    snapshot,
    (param) => `select id::text from ${snapshot.s}.transactions
      where actor_type = ${param(type)} and actor_id = ${param(id)} or meta ->> '${IMPERSONATED}' = ${param(id)}
        or strpos(correlation_id, ${param(`:user:${id}`)}) > 0`,
    1000,
  )
  mentions.noteId(id)
  mentions.noteExports(({ actor, meta, correlationId }) => {
    const named = (actor ?? {}) as Partial<Person>
    const impersonated = type === 'user' && (meta as Record<string, unknown> | undefined)?.[IMPERSONATED] === id
    return (named.type === type && named.id === id) || impersonated || namesAsImpersonated(correlationId, person)
  })
  const pick = pickerFor(person, eraser)
  for await (const batch of found) {
    const contexts = [
      ...(
        await loadContexts(
          snapshot,
          batch.map((row) => row.id),
        )
      ).values(),
    ]
    await eraser.contexts(contexts, (context, fields) => {
      const picked = pick(context, fields)
      for (const name of OWN_IDS)
        if (picked.some(([field]) => field === name))
          mentions.notePersonal(fields.find(([field]) => field === name)?.[1] ?? '')
      return picked
    })
  }
}

/** A label is a hash with no salt, so those of the erased contexts are made anew. */
export async function replaceLabels({ s, rows }: Snapshot, action: string): Promise<void> {
  const touched = `select transaction_id from ${s}.erasures where erased_by = ${action} and change_id = ${CONTEXT_ID}`
  await rows(() => "select set_config('enable_seqscan', 'on', true)")
  for (const table of ['labels', 'label_sets'])
    await rows(() => `delete from ${s}.${table} where transaction_id in (${touched})`)
  await rows(() => "select set_config('enable_seqscan', 'off', true)")
  await rows(() => `select count(${s}.file_under_labels(t)) from ${s}.transactions t where t.id in (${touched})`)
}
