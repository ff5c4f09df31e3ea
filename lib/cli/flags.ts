import type { parseArgs } from 'node:util'
import { InvalidUsage } from '../errors.js'
import { describe } from '../validate.js'

const text = (value: string, help: string) => ({ type: 'string', value, help }) as const
const list = (value: string, help: string) => ({ ...text(value, `${help}; may be repeated`), multiple: true }) as const
const toggle = (help: string) => ({ type: 'boolean', value: '', help }) as const

export const FLAGS = {
  'database-url': text('URL', 'default: the DATABASE_URL environment variable'),
  config: text('FILE', 'default: threadline.config.json'),
  help: { ...toggle('show this'), short: 'h' },
  version: toggle('show the version'),

  table: text('NAME', 'a captured table'),
  op: text('OP', 'insert, update, delete or truncate'),
  changed: list('COLUMN', 'updates of this column of --table'),
  value: list('COLUMN=VALUE', 'rows of --table that held this'),
  actor: text('TYPE:ID', 'such as user:42'),
  'actor-type': text('TYPE', 'any actor of this type'),
  action: text('NAME', 'such as ticket.closed'),
  'action-prefix': text('TEXT', 'actions whose name starts so'),
  status: text('STATUS', "an action's outcome: ok or error"),
  target: text('TABLE', 'actions that target this table or a row of it'),
  'target-key': list('COLUMN=VALUE', 'only this row of --target'),
  tenant: text('ID', 'what one tenant may see'),
  'transaction-id': text('ID', 'a transaction of the trail'),
  'request-id': text('ID', 'one request'),
  'correlation-id': text('ID', 'one session or job'),
  'remote-ip': text('ADDRESS', 'requests from this address'),
  'db-user': text('ROLE', 'the role that logged in to PostgreSQL'),
  meta: list('NAME=VALUE', 'contexts with this pair'),
  'has-meta': text('NAME', 'contexts with this key'),
  from: text('TIME', 'such as 2026-03-04, "4 Mar 2026 15:30" or yesterday'),
  to: text('TIME', 'up to the end of this'),
  tz: text('ZONE', 'the zone of times, such as Europe/Berlin; default: UTC'),

  key: list('COLUMN=VALUE', "the row's key"),
  related: toggle('with the rows whose foreign keys point to it'),
  limit: text('COUNT', 'how many entries, or all; default: 50'),
  port: text('PORT', 'default: a free one'),
  format: text('FORMAT', 'default: ndjson'),
  of: text('KIND', 'changes, or transactions with their actions; default: changes'),
  json: toggle('print JSON'),
  at: text('TIME', 'such as "4 Mar 2026 15:30"'),
  'older-than': text('AGE', 'such as 90d, 12h or 2y'),
  column: list('NAME', 'only this column'),
  'ignore-case': toggle('also what differs only in letter case or Unicode form'),
  as: text('TYPE:ID', 'who does this, such as admin:ada'),
  reason: text('TEXT', 'why, for the record'),
  'skip-conflicts': toggle('undo the rows that have no conflict, and leave the others'),
  'accept-retyped': toggle("cast a value from before a retype to the column's type"),
  yes: toggle('do it'),
  'dry-run': toggle('only count'),

  name: text('NAME', 'whose trail it is, such as example.com/audit'),
  'key-file': text('FILE', 'the key that seals, in place of THREADLINE_SEAL_KEY'),
  'public-key-file': text('FILE', 'public keys, in place of THREADLINE_PUBLIC_KEY'),
  'new-key': toggle('take over from the key that signed last'),
  unsigned: toggle('seal with no key, for the feed alone'),
  checkpoint: text('FILE', 'a checkpoint that the ledger must extend'),
  since: text('FILE', 'a checkpoint that was verified before; read only what is newer'),
  resume: text('REASON', 'go on after a failover or a restore lost transactions'),
  proof: text('FILE', 'check this proof, with no database, and print what it proves'),
  'cursor-file': text('FILE', 'start where the last run ended'),
  archive: text('FOLDER', 'the archive of what retention purges'),
  'no-archive': toggle('purge with no archive from now on'),
  follow: toggle('keep going until it is stopped'),
} as const
export type Flag = keyof typeof FLAGS
export type Flags = ReturnType<typeof parseArgs<{ options: typeof FLAGS }>>['values']

export const COMMON: Flag[] = ['database-url', 'config', 'help']

export function required<Value>(value: Value | undefined, flag: Flag, what: string): Value {
  if (value === undefined) throw new InvalidUsage(`--${flag}: expected ${what}, got none`)
  return value
}

export function choiceIn<Choice extends string>(text: string, flag: Flag, choices: readonly Choice[]): Choice {
  const known = choices.find((name) => name === text.trim().toLowerCase())
  if (!known) throw new InvalidUsage(`--${flag}: expected one of ${choices.join(', ')}, got ${describe(text)}`)
  return known
}

export const formatIn = <Format extends string>({ format = 'ndjson' }: Flags, formats: readonly Format[]): Format =>
  choiceIn(format, 'format', formats)
