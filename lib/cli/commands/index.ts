import { FILTER_FLAGS } from '../filter.js'
import type { Flag } from '../flags.js'
import type { Invocation } from '../invocation.js'
import { erase } from './erase.js'
import { exportRecords } from './export.js'
import { feed } from './feed.js'
import { init } from './init.js'
import { install, sql } from './install.js'
import { keygen } from './keys.js'
import { history, log } from './log.js'
import { purge } from './purge.js'
import { asOf, baseline, revert } from './rewind.js'
import { prove, seal, verify } from './sealing.js'
import { serve } from './serve.js'
import { status } from './status.js'
import { upkeep } from './upkeep.js'

export interface Command {
  summary: string
  /** What follows the command's name. */
  example: string
  flags: readonly Flag[]
  /** Flags whose values may be given bare, in this order. The last takes the rest. */
  bare?: readonly Flag[]
  /** Any other command reads the config if there is one. */
  config?: 'needed' | 'unread'
  /** Gives the exit code, or nothing for 0. */
  run: (invocation: Invocation) => Promise<number | undefined>
}

export const COMMANDS = new Map<string, Command>(
  Object.entries({
    init: {
      summary: 'Write a strict config for the database, and say what it leaves out',
      example: '--config audit.json',
      flags: [],
      config: 'unread',
      run: init,
    },
    install: {
      summary: "Create or upgrade the trail, and capture the config's tables",
      example: '--database-url postgres://owner@localhost/app',
      flags: ['yes'],
      config: 'needed',
      run: install,
    },
    sql: {
      summary: 'Print the same installation as SQL, with no connection',
      example: '> audit.sql',
      flags: ['yes'],
      config: 'needed',
      run: sql,
    },
    status: {
      summary: "Show which tables are captured, and the trail's health; exit 1 on a problem",
      example: '--json',
      flags: ['json'],
      run: status,
    },
    upkeep: {
      summary: 'Follow migrations, keep indexes and baselines, apply retention, and seal if there is a key',
      example: '--follow --key-file seal.key',
      flags: ['follow', 'archive', 'no-archive', 'key-file', 'new-key', 'unsigned', 'checkpoint'],
      run: upkeep,
    },
    serve: {
      summary: 'Show the pages on this machine, behind a link that it prints',
      example: '--tz Europe/Berlin',
      flags: ['port', 'tz'],
      run: serve,
    },
    log: {
      summary: 'Print changes field by field, and actions, newest first',
      example: '--table tickets --changed status --from yesterday',
      flags: [...FILTER_FLAGS, 'limit'],
      run: log,
    },
    history: {
      summary: "Print one row's changes, newest first",
      example: 'orders 7 --related',
      flags: ['key', 'related', ...FILTER_FLAGS, 'limit'],
      bare: ['table', 'key'],
      run: history,
    },
    export: {
      summary: 'Write changes or transactions as csv, ndjson, json or parquet, newest first',
      example: '--format csv --actor user:42 > changes.csv',
      flags: ['format', 'of', ...FILTER_FLAGS],
      run: exportRecords,
    },
    baseline: {
      summary: 'Compare a table with the trail, and record the rows that it does not know',
      example: '--table tickets',
      flags: ['table', 'dry-run'],
      run: baseline,
    },
    'as-of': {
      summary: 'Write a whole table as it was, as csv or ndjson',
      example: '--table tickets --at yesterday --format csv',
      flags: ['table', 'at', 'tz', 'format'],
      run: asOf,
    },
    revert: {
      summary: 'Show how changes would be undone, or undo them; exit 1 on a conflict',
      example: '--transaction-id 15 --as admin:ada --reason "Bad import" --yes',
      flags: [...FILTER_FLAGS, 'skip-conflicts', 'accept-retyped', 'as', 'reason', 'yes', 'json'],
      run: revert,
    },
    purge: {
      summary: 'Show what a purge of old changes would remove, or remove it',
      example: '--older-than 90d --yes',
      flags: ['older-than', 'yes'],
      run: purge,
    },
    erase: {
      summary: 'Show what an erasure would touch, or erase it for good',
      example: '--table users --key id=7 --reason "Request 114" --yes',
      flags: ['table', 'key', 'value', 'column', 'actor', 'ignore-case', 'related', 'dry-run', 'reason', 'yes'],
      run: erase,
    },
    keygen: {
      summary: 'Make a key to seal with, and print its public key',
      example: '--name example.com/audit --key-file seal.key',
      flags: ['name', 'key-file'],
      run: keygen,
    },
    seal: {
      summary: 'Seal all that has committed, and print or update the checkpoint',
      example: '--key-file seal.key --checkpoint audit.checkpoint',
      flags: ['key-file', 'new-key', 'unsigned', 'checkpoint', 'resume'],
      run: seal,
    },
    verify: {
      summary: 'Check the trail against what was sealed; exit 1 on a problem',
      example: '--public-key-file seal.pub --checkpoint audit.checkpoint',
      flags: ['public-key-file', 'checkpoint', 'since', 'archive', 'proof', 'json'],
      run: verify,
    },
    prove: {
      summary: 'Print the proof of a sealed transaction',
      example: '--transaction-id 15 > proof.json',
      flags: ['transaction-id'],
      run: prove,
    },
    feed: {
      summary: 'Write sealed transactions as NDJSON, oldest first',
      example: '--cursor-file feed.cursor --follow',
      flags: ['cursor-file', 'follow'],
      run: feed,
    },
  } satisfies Record<string, Command>),
)
