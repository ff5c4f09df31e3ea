import type { parseArgs } from 'node:util'

const text = { type: 'string' } as const
const list = { ...text, multiple: true } as const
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
  meta: list,
  from: text,
  to: text,
  tz: text,
  at: text,
  as: text,
  changed: list,
  'actor-type': text,
  'has-meta': text,
  name: text,
  'key-file': text,
  'public-key-file': text,
  'new-key': toggle,
  unsigned: toggle,
  checkpoint: text,
  resume: text,
  proof: text,
  follow: toggle,
  'cursor-file': text,
  key: list,
  value: list,
  column: list,
  reason: text,
} as const
export type Flags = ReturnType<typeof parseArgs<{ options: typeof FLAGS }>>['values']

export const COMMON = ['database-url', 'config']

export const HELP = `Usage: threadline <command> [flags]

Commands
  install   Create or upgrade the trail, and capture the config's tables
  sql       Print the same installation as SQL, with no connection
  status    Show which tables are captured and how far sealing lags; exit 1 on a problem
              --json
  export    Write changes to standard output, newest first
              --format csv|ndjson|json   default: ndjson
              --table NAME  --op insert|update|delete|truncate  --actor TYPE:ID
              --action NAME  --transaction-id ID  --request-id ID  --correlation-id ID
              --changed COLUMN  --value COLUMN=VALUE  --actor-type TYPE  --has-meta NAME
              --meta NAME=VALUE  --from DATE  --to DATE  --tz ZONE
  purge     Show what a purge would remove
              --older-than AGE           such as 90d, 12h or 52w
              --yes                      remove it
  keygen    Make a key to seal with, and its public key
              --name NAME                whose trail it is, such as example.com/audit
              --key-file FILE            write the key here, and print only the public key
  seal      Seal all that has committed, and print the checkpoint
              --key-file FILE            default: the key in THREADLINE_SEAL_KEY
              --new-key                  take over from the key that signed last
              --unsigned                 seal with no key, for the feed alone
              --checkpoint FILE          refuse a ledger that does not extend it, then update it
              --resume REASON            go on after a failover or a restore lost transactions
  verify    Check the trail against what was sealed; exit 1 on a problem
              --public-key-file FILE     default: the keys in THREADLINE_PUBLIC_KEY
              --checkpoint FILE  --json
              --proof FILE               check this proof, with no database, and print what it proves
  prove     Print the proof of a sealed transaction
              --transaction-id ID
  feed      Write sealed transactions to standard output as NDJSON, oldest first
              --cursor-file FILE         start where the last run ended
              --follow                   wait for more
  erase     Show what an erasure would touch
              --table NAME  --key COLUMN=VALUE  --value COLUMN=VALUE  --column NAME
              --actor TYPE:ID
              --reason TEXT  --yes       erase it, for good
  baseline  Record the rows whose state the trail does not know
              --table NAME
  as-of     Write a whole table as it was
              --table NAME  --at TIME  --tz ZONE  --format csv|ndjson
  revert    Show how the changes that export's filters match would be undone; exit 1 on a conflict
              --as TYPE:ID  --reason TEXT  --yes   undo them
              --json

Flags
  --database-url URL   default: the DATABASE_URL environment variable
  --config FILE        default: threadline.config.json, holding { "schema", "tables" }
  --help, --version`
