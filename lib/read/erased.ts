import { ERASED } from '../store/names.js'

/** SQL for what erasures did to a record: null, or a JSON list of `{ field: replacement }`. */
export const marksOf = (s: string, transactionId: string, changeId: string): string =>
  `(select json_agg(e.fields)::text from ${s}.erasures e where e.transaction_id = ${transactionId} and e.change_id = ${changeId})`

/** The same for a record whose `text` shows that it is worth the look-up. */
export const marksIfAny = (s: string, transactionId: string, changeId: string, text: string): string =>
  `case when strpos(${text}, '${ERASED}') > 0 then ${marksOf(s, transactionId, changeId)} end`

export function replacementsIn(marks: string | null): Map<string, unknown> {
  return new Map((JSON.parse(marks ?? '[]') as (object | null)[]).flatMap((fields) => Object.entries(fields ?? {})))
}

/** The column or meta key of a field such as `after."email"`, if it is one. */
export function memberOf(field: string): string | undefined {
  const name = /^(?:(?:before|after)(?:\."")?|meta)\.(".*")$/s.exec(field)?.[1]
  try {
    return name && (JSON.parse(name) as string)
  } catch {
    return undefined
  }
}

export const erasedColumns = (marks: string): string[] => [
  ...new Set([...replacementsIn(marks).keys()].flatMap((field) => memberOf(field) ?? [])),
]

const PATHS: Record<string, string> = { actorId: 'actor.id', actionReason: 'action.reason' }

function pathOf(field: string): string {
  const [, owner, name] = /^(meta|details|targets\.\d+)\.(".*")$/s.exec(field) ?? []
  if (!owner) return PATHS[field] ?? field
  const start = owner === 'meta' ? owner : `action.${owner}${owner === 'details' ? '' : '.key'}`
  return `${start}.${memberOf(`meta.${name}`)}`
}

export const erasedPaths = (marks: string): string[] => [...replacementsIn(marks).keys()].map(pathOf)
