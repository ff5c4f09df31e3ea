import { LedgerAltered } from '../../errors.js'

export type ProblemCode =
  | 'record_altered'
  | 'record_missing'
  | 'record_added'
  | 'erasure_unaccounted'
  | 'purge_unaccounted'
  | 'index_altered'
  | 'facts_altered'
  | 'definition_altered'
  | 'ledger_altered'
  | 'bad_signature'
  | 'checkpoint_mismatch'
  | 'rolled_back'

export interface LedgerProblem {
  code: ProblemCode
  message: string
  position?: number
  transactionId?: string
}

export interface Verification {
  /** Whether there is no problem. Read `unchecked` too. */
  ok: boolean
  /** How many transactions have a position, purged ones included, and how many wait for one. */
  sealed: number
  unsealed: number
  /** How many sealed changes and contexts an erasure has touched. With `since`, of the newer ones. */
  erased: number
  /** How many sealed transactions a purge has removed, wholly or in part. With `since`, of the newer ones. */
  purged: number
  /** The first 100. */
  problems: LedgerProblem[]
  /** What this run could not vouch for. */
  unchecked: { code: UncheckedCode; message: string }[]
}

type UncheckedCode =
  | 'no_public_key'
  | 'no_checkpoint'
  | 'unsigned'
  | 'unsealed'
  | 'unsealed_removal'
  | 'table_renamed'
  | 'table_changed'
  | 'purge_unfinished'
  | 'functions_differ'
  | 'other_key'
  | 'older_records'
  | 'older_removals'
export type Place = Pick<LedgerProblem, 'position' | 'transactionId'>

export const MAX_PROBLEMS = 100

/** Gathers a verification. */
export class Report {
  readonly result: Verification = {
    ok: true,
    sealed: 0,
    unsealed: 0,
    erased: 0,
    purged: 0,
    problems: [],
    unchecked: [],
  }

  problem(code: ProblemCode, message: string, place: Place = {}): void {
    this.result.ok = false
    if (this.result.problems.length < MAX_PROBLEMS) this.result.problems.push({ code, message, ...place })
  }

  /** Catches what the ledger's readers raise when it is damaged. */
  readonly damaged = (error: unknown): undefined => {
    if (!(error instanceof LedgerAltered)) throw error
    this.problem('ledger_altered', error.message.replace(/\. Run .*/, ''))
  }

  unchecked(code: UncheckedCode, message: string): void {
    this.result.unchecked.push({ code, message })
  }
}
