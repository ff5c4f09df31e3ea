import type { parseArgs } from 'node:util'

const text = { type: 'string' } as const
const toggle = { type: 'boolean' } as const

export const FLAGS = {
  'database-url': text,
  config: text,
  help: { ...toggle, short: 'h' },
  version: toggle,
  json: toggle,
  'older-than': text,
  yes: toggle,
  format: text,
  table: text,
  op: text,
  actor: text,
  action: text,
  'transaction-id': text,
  'request-id': text,
  'correlation-id': text,
  meta: { ...text, multiple: true },
  from: text,
  to: text,
} as const
export type Flags = ReturnType<typeof parseArgs<{ options: typeof FLAGS }>>['values']

export const COMMON = ['database-url', 'config']

export const HELP = `Usage: threadline <command> [flags]

Commands
  install   Create or upgrade the trail, and capture the config's tables
  sql       Print the same installation as SQL, with no connection
  status    Show which tables are captured; exit 1 on a problem
              --json
  export    Write changes to standard output, newest first
              --format csv|ndjson|json   default: ndjson
              --table NAME  --op insert|update|delete|truncate  --actor TYPE:ID
              --action NAME  --transaction-id ID  --request-id ID  --correlation-id ID
              --meta NAME=VALUE  --from DATE  --to DATE
  purge     Show what a purge would remove
              --older-than AGE           such as 90d, 12h or 52w
              --yes                      remove it

Flags
  --database-url URL   default: the DATABASE_URL environment variable
  --config FILE        default: threadline.config.json, holding { "schema", "tables" }
  --help, --version`
