import { forEachMember } from '../../store/json-members.js'
import { isRecord, parseTargets } from '../../store/targets.js'

/** A stored record as a list of fields, and back. docs/ledger-format.md defines them. */
export type Field = [name: string, value: string]

export const CONTEXT_COLUMNS = {
  actorType: 'actor_type',
  actorId: 'actor_id',
  requestId: 'request_id',
  correlationId: 'correlation_id',
  remoteIp: 'remote_ip',
  action: 'action',
  actionStatus: 'action_status',
  actionReason: 'action_reason',
  dbUser: 'db_user',
} as const
type ContextName = keyof typeof CONTEXT_COLUMNS
const CONTEXT_NAMES = Object.keys(CONTEXT_COLUMNS) as ContextName[]

export type ContextText = Record<ContextName | 'targets' | 'details', string | null> & { meta: string }
export interface ChangeText {
  key: string
  formerKey: string | null
  /** Only a baseline's record has it. */
  follows?: string | null
  before: string | null
  after: string | null
}

const EXACT_NAME = '""'

function addMembers(fields: Field[], owner: string, json: string | null, isRow: boolean): Field[] {
  if (json === null) return fields
  if (!json.trimStart().startsWith('{')) return [...fields, [owner, json]]
  forEachMember(json, (name, value) => {
    if (isRow && name === EXACT_NAME && /^\{\s*"/.test(value)) addMembers(fields, `${owner}.${name}`, value, false)
    else fields.push([`${owner}.${name}`, value])
  })
  return fields
}

const sortedMembers = (owner: string, json: string | null): Field[] =>
  addMembers([], owner, json, false).sort(([a], [b]) => Buffer.compare(Buffer.from(a), Buffer.from(b)))

/** Each target is a field for its table, and one for each column of its key. */
function targetFields(json: string | null): Field[] {
  if (json === null) return []
  const fields = parseTargets(json)?.flatMap(({ key, ...table }, i): Field[] =>
    isRecord(key)
      ? [[`targets.${i}`, JSON.stringify(table)], ...sortedMembers(`targets.${i}`, JSON.stringify(key))]
      : [[`targets.${i}`, JSON.stringify({ ...table, key })]],
  )
  return fields ?? [['targets', json]]
}

export function contextFields(context: ContextText): Field[] {
  const fields: Field[] = []
  for (const name of CONTEXT_NAMES) if (context[name] !== null) fields.push([name, context[name]])
  return fields.concat(
    sortedMembers('meta', context.meta),
    targetFields(context.targets),
    sortedMembers('details', context.details),
  )
}

export function changeFields({ key, formerKey, follows, before, after }: ChangeText): Field[] {
  const fields: Field[] = [['key', key]]
  if (formerKey !== null) fields.push(['formerKey', formerKey])
  if (follows != null) fields.push(['follows', follows])
  return addMembers(addMembers(fields, 'before', before, true), 'after', after, true)
}

export const sidesOf = ({ before, after }: ChangeText): string =>
  (before === null ? '' : 'b') + (after === null ? '' : 'a')

const valueIn = (fields: Field[], wanted: string): string | null =>
  fields.find(([name]) => name === wanted)?.[1] ?? null

function objectFrom(fields: Field[], owner: string): string {
  const inner = `${owner}.${EXACT_NAME}`
  const members = new Map<string | number, string>()
  fields.forEach(([name, value], i) => {
    if (!name.startsWith(`${inner}.`)) {
      if (name.startsWith(`${owner}.`)) members.set(i, `${name.slice(owner.length + 1)}:${value}`)
    } else if (!members.has(inner)) members.set(inner, `${EXACT_NAME}:${objectFrom(fields, inner)}`)
  })
  return valueIn(fields, owner) ?? `{${[...members.values()].join()}}`
}

function targetsFrom(fields: Field[]): string | null {
  const targets: { table: string; members: string[] }[] = []
  for (const [name, value] of fields) {
    const [field, column] = /^targets\.\d+(?:\.(.*))?$/s.exec(name) ?? []
    if (column) targets.at(-1)?.members.push(`${column}:${value}`)
    else if (field) targets.push({ table: value, members: [] })
  }
  const texts = targets.map(({ table, members }) =>
    members.length > 0 ? `${table.slice(0, -1)},"key":{${members.join()}}}` : table,
  )
  return texts.length > 0 ? `[${texts.join()}]` : valueIn(fields, 'targets')
}

export function contextFrom(fields: Field[]): ContextText {
  const columns = Object.fromEntries(CONTEXT_NAMES.map((name) => [name, valueIn(fields, name)]))
  const details = objectFrom(fields, 'details')
  return {
    ...(columns as Record<ContextName, string | null>),
    meta: objectFrom(fields, 'meta'),
    targets: targetsFrom(fields),
    details: details === '{}' ? null : details,
  }
}

export function changeFrom(fields: Field[], sides: string): ChangeText {
  return {
    key: valueIn(fields, 'key') ?? '',
    formerKey: valueIn(fields, 'formerKey'),
    before: sides.includes('b') ? objectFrom(fields, 'before') : null,
    after: sides.includes('a') ? objectFrom(fields, 'after') : null,
  }
}
