import { matches, type Sought, spellingsOf } from '../shapes/sameness.js'
import type { Spellings } from '../shapes/spellings.js'
import { LONG_KEY, readableJson } from '../store/names.js'
import type { Param } from '../store/store.js'
import type { Snapshot } from './snapshot.js'
import type { CapturedTable } from './tables.js'

/** The tables that have a row's records under its key. */
const KEYED = ['changes', 'former_keys', 'baselines']

/** How a stored key that matches must start, and whether that is all of it. */
interface Start {
  steps: Spellings
  isWhole: boolean
}

/** `variant` picks the parts as they were given, or as their types write them. */
function startOf(parts: Sought[], variant: 0 | -1): Start {
  const isList = parts.length > 1
  const steps: Spellings = []
  let length = 0
  for (const [i, part] of parts.entries()) {
    const spellings = spellingsOf(part)?.at(variant)
    const pieces = isList
      ? [
          [i === 0 ? '["' : '","'],
          ...(spellings ?? []).map((choices) => choices.map((one) => JSON.stringify(one).slice(1, -1))),
        ]
      : (spellings ?? [])
    for (const choices of pieces) {
      // The end of a long key is stored as a digest.
      length += Math.max(...choices.map((choice) => choice.length))
      if (length >= LONG_KEY - 2) return { steps, isWhole: false }
      steps.push(choices)
    }
    if (!spellings) return { steps, isWhole: false }
  }
  return { steps: isList ? [...steps, ['"]']] : steps, isWhole: true }
}

/** A query for the stored keys that have such a start. It tries each choice in the index, and goes on only where keys do. */
function keysFrom(s: string, tableId: number, { steps, isWhole }: Start, isUnicode: boolean, param: Param): string {
  const from = (table: string, start: string): string =>
    `select key from ${s}.${table} where table_id = ${tableId} and key >= ${start}`
  const leadsOn = KEYED.map(
    (table) => `starts_with((${from(table, 'start || choice')} order by key limit 1), start || choice)`,
  )
  const bound = isUnicode ? 'key < start || chr(1114111) and ' : ''
  const end = isWhole ? 'key <= start limit 1' : `${bound}starts_with(key, start)`
  const rest = KEYED.map((table) => `(${from(table, 'start')} and ${end})`)
  return `with recursive starts(step, start) as (
      select 0, '' collate "C"
      union all select step + 1, start || choice
      from starts, jsonb_array_elements_text(${param(JSON.stringify(steps))}::text::jsonb -> step) choice where ${leadsOn.join(' or ')}
    )
    select k.key from starts, lateral (${rest.join(' union ')}) k where step = ${steps.length}`
}

/** SQL for one part of the stored key `k.key`. A long key has to be read from its row. */
function partOf(s: string, table: CapturedTable, count: number, i: number, param: Param): string {
  const names = table.keys
    .filter((columns) => columns.length === count)
    .map((columns) => `doc ->> ${param(columns[i] as string)}::text`)
  const row = ['changes', 'baselines'].map(
    (name) =>
      `select ${readableJson('coalesce(after, before)')} as doc from ${s}.${name} where table_id = ${table.id} and key = k.key`,
  )
  return `case when length(k.key) > ${LONG_KEY} then (select coalesce(${names.join()}) from (${row.join(' union all ')}) r limit 1)
    ${count === 1 ? 'else k.key' : `when starts_with(k.key, '["') then k.key::json ->> ${i}`} end`
}

/**
 * The stored keys that stand for one key. A key is stored as it was written, and its type may take several texts for the
 * same value, as citext does. The key as it was given and as its types write it are always among them.
 */
export async function storedKeysOf({ s, rows }: Snapshot, table: CapturedTable, parts: Sought[]): Promise<string[]> {
  const found = await rows<{ key: string }>((param) => {
    const exact = [0, -1].map(
      (variant) =>
        `select ${s}.stored_key(array[${parts.map(({ texts }) => `${param(texts.at(variant) as string)}::text`).join()}]) collate "C" as key`,
    )
    if (!parts.some(({ sameness, isLoose }) => sameness ?? isLoose)) return exact.join(' union ')
    const starts = new Map(
      ([0, -1] as const).map((variant) => startOf(parts, variant)).map((start) => [JSON.stringify(start), start]),
    )
    const candidates = [...starts.values()].map(
      (start) => `(${keysFrom(s, table.id, start, parts[0]?.isUnicode === true, param)})`,
    )
    const columns = parts.map((_, i) => `${partOf(s, table, parts.length, i, param)} as part${i}`)
    return `${exact.join(' union ')} union select key from (
      select key, ${columns.join()} from (${candidates.join(' union ')}) k offset 0
    ) k where ${parts.map((part, i) => matches(s, `part${i}`, part, param)).join(' and ')}`
  })
  return found.map(({ key }) => key)
}
