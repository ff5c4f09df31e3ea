import { replacementsIn } from '../../read/erased.js'
import type { Snapshot } from '../../read/snapshot.js'
import { CONTEXT_ID } from '../../store/names.js'
import { ACTIONS, BASELINE_ACTION, LASTING } from '../../store/purges.js'
import { isReplacement } from '../format/erased.js'
import { outlinedAction, purgedContent, startDigest } from '../format/leaf.js'
import {
  isCommitment,
  isOutlinedContext,
  type Kept,
  type Opening,
  type Outline,
  unpackOpenings,
} from '../format/opening.js'
import type { Removal } from '../purge/removals.js'
import { hashErasures, isErasure } from '../stored/actions.js'
import type { Queue } from '../stored/cursor.js'
import { type Part, readParts } from '../stored/openings.js'
import { type ChangeRecord, type ContextRecord, contentOf, fieldsOf, type StoredRecord } from '../stored/records.js'
import type { OpenLeaf } from '../stored/tree.js'
import { Outlines } from './outlines.js'
import { countEarly, type Removed } from './purges.js'
import type { ProblemCode, Report } from './report.js'

export interface Walk {
  snapshot: Snapshot
  report: Report
  /** The latest time before which a purge of the whole trail has removed records, or ''. */
  cutoff: string
  removed: Removed
  /** The changes of this transaction and the next ones. */
  changes: Queue<ChangeRecord>
  onChanges: (count: number) => void
}

/** A field whose salt is gone is not covered by its hash. It must hold what an erasure says it put there. */
function isAccountedFor(record: StoredRecord, opening: Kept): boolean {
  const replacements = replacementsIn(record.erased)
  const secrets = 'secrets' in opening ? opening.secrets : []
  return fieldsOf(record).every(
    ([name, value], i) =>
      !(replacements.has(name) || isCommitment(secrets[i] ?? '')) ||
      (replacements.get(name) === value && isReplacement(name, value)),
  )
}

/** Compares one transaction's records with its leaf. Only its first problem is told, as that causes the rest. */
export class TransactionCheck {
  #failed = false
  #purged = false
  #latest = ''
  #newestPurged = ''
  #action: string | null | undefined
  /** How many changes were sealed, and how many of them are left. */
  #sealed = 0
  #left = 0
  /** The tables whose own purges have taken some, and the latest purge that an outline names. */
  #cutTables: Set<string> | undefined
  #lastPurge = 0

  constructor(
    private readonly walk: Walk,
    private readonly leaf: OpenLeaf,
  ) {}

  async run(context: ContextRecord | undefined): Promise<void> {
    const { changes, report, cutoff, removed } = this.walk
    const { transactionId, openings, latest } = this.leaf
    let digest: string | undefined
    if (openings !== null) digest = await this.#hash(unpackOpenings(openings), context)
    else {
      this.#purged = true
      if (!(latest && latest < cutoff)) this.#fail('purge_unaccounted', 'is gone, and no purge accounts for that')
      if (context) this.#fail('record_added', 'was purged, and has a record again')
      if (latest > removed.transaction) Object.assign(removed, { transaction: latest, lastId: BigInt(transactionId) })
      removed.transactions++
    }
    for (;;) {
      const extra = changes.peek() ?? (await changes.refill())
      if (extra?.transactionId !== transactionId) break
      this.#fail('record_added', `has change ${extra.id}, which was not sealed with it`)
      changes.drop()
    }
    if (digest !== undefined && (digest !== this.leaf.digest || latest !== this.#latest)) {
      this.#fail('record_altered', 'is not what was sealed')
    }
    if (this.#newestPurged > removed.change && this.#action !== BASELINE_ACTION) removed.change = this.#newestPurged
    if (this.#purged) report.result.purged++
  }

  #fail(code: ProblemCode, what: string): void {
    const { position, transactionId } = this.leaf
    if (this.#failed) return
    this.#failed = true
    this.walk.report.problem(code, `Transaction ${transactionId} ${what}`, {
      position: Number(position),
      transactionId,
    })
  }

  #content(record: StoredRecord, opening: Kept): string {
    if (record.erased !== null || 'secrets' in opening) {
      this.walk.report.result.erased++
      if (!isAccountedFor(record, opening)) {
        const where = record.id === CONTEXT_ID ? 'its context' : `change ${record.id}`
        this.#fail(
          'erasure_unaccounted',
          `has a value in ${where} that is marked as erased, and no erasure put it there`,
        )
      }
    }
    return contentOf(record, opening)
  }

  async #hash(openings: Opening[], context: ContextRecord | undefined): Promise<string> {
    const { snapshot } = this.walk
    const { transactionId, hasParts } = this.leaf
    const own = openings[0]?.id === CONTEXT_ID ? (openings.shift() as Opening) : undefined
    const outline = isOutlinedContext(own) ? own : undefined
    if (outline && context) this.#fail('record_added', 'was purged, and has a record again')
    if (own && !outline && !context) this.#fail('record_missing', 'has lost the record of its context')
    if (context && !own) this.#fail('record_added', 'has a context that was not sealed with it')
    this.#latest = (outline ?? context)?.at ?? ''
    this.#action = outline ? outlinedAction(outline) : context?.action
    const content = context && own && !('at' in own) ? this.#content(context, own) : ''
    const digest = startDigest(
      outline ? purgedContent(outline) : content,
      isErasure(context) ? await hashErasures(snapshot, transactionId) : '',
    )
    await this.#addChanges(digest, openings)
    if (hasParts) {
      for await (const parts of readParts(snapshot, transactionId)) {
        for (const part of parts) await this.#addChanges(digest, unpackOpenings(part.openings), part)
      }
    }
    if (outline) await this.#checkGoneEarly(outline)
    else if (context && this.#cutTables) await this.#checkCut(context, this.#cutTables)
    return digest.end()
  }

  /** Says whether a scope's purges account for a record that went early. */
  async #account(scope: number, table: Removal['table'], outline: Outline): Promise<boolean> {
    const isCovered = (await Outlines.of(this.walk.snapshot)).covers(scope, outline)
    if (isCovered) countEarly(this.walk.removed, scope, table, outline.at)
    return isCovered
  }

  /** A context goes early with the last of its changes, or as an action that had none. A lasting record never does. */
  async #checkGoneEarly(outline: Outline): Promise<void> {
    const action = this.#action
    const isOld = outline.at < this.walk.cutoff
    this.#purged = true
    let mayGo = action !== undefined && (isOld || !LASTING.test(action ?? ''))
    mayGo &&= this.#left === 0 && outline.purge >= this.#lastPurge
    if (mayGo && !this.#cutTables) {
      const isBare = Boolean(action) && (this.#sealed === 0 ? action !== BASELINE_ACTION : isOld)
      mayGo = isBare && (await this.#account(ACTIONS, 'transactions', outline))
    }
    if (!mayGo) this.#fail('purge_unaccounted', 'is gone, and no purge accounts for that')
  }

  /** It stays, though it has lost changes to those tables' purges. */
  async #checkCut({ at, action }: ContextRecord, tableIds: Set<string>): Promise<void> {
    if (this.#left === 0 && at >= this.walk.cutoff && !LASTING.test(action ?? ''))
      this.#fail('purge_unaccounted', 'was passed over by the purge that took its last change')
    const outlines = await Outlines.of(this.walk.snapshot)
    for (const tableId of tableIds) {
      if (!(await outlines.isNotedAsCut(this.leaf.transactionId, tableId)))
        this.#fail('index_altered', 'has lost changes to a purge, and would pass for whole')
    }
  }

  async #accountForChange(outline: Outline): Promise<boolean> {
    const [tableId = '', op] = outline.head
    this.#cutTables = (this.#cutTables ?? new Set()).add(tableId)
    this.#lastPurge = Math.max(this.#lastPurge, outline.purge)
    return Number(tableId) > 0 && this.#account(Number(tableId), op === 'b' ? 'baselines' : 'changes', outline)
  }

  async #addChanges(digest: ReturnType<typeof startDigest>, openings: Opening[], part?: Part): Promise<void> {
    const { changes, cutoff, onChanges } = this.walk
    if (part && (part.firstChange !== openings[0]?.id || openings.length === 0)) {
      this.#fail('ledger_altered', 'has a damaged part in the ledger')
    }
    for (const opening of openings) {
      const { id } = opening
      let at: string
      if ('at' in opening) {
        at = opening.at
        this.#purged = true
        const isEarly = 'head' in opening
        if (!(isEarly ? await this.#accountForChange(opening) : at && at < cutoff))
          this.#fail('purge_unaccounted', `has lost change ${id}, and no purge accounts for that`)
        else if (!isEarly && at > this.#newestPurged) this.#newestPurged = at
        digest.add(id, at, purgedContent(opening))
      } else {
        this.#left++
        const change = changes.peek() ?? (await changes.refill())
        const own = change?.transactionId === this.leaf.transactionId
        if (!own || change.id !== id) {
          if (own && BigInt(change.id) < BigInt(id))
            this.#fail('record_added', `has change ${change.id}, which was not sealed with it`)
          else this.#fail('record_missing', `has lost change ${id}`)
          return
        }
        changes.drop()
        at = change.at
        digest.add(id, at, this.#content(change, opening))
      }
      if (at > this.#latest) this.#latest = at
      if (part && (at < part.since || at > part.until))
        this.#fail('record_altered', `has change ${id} at another time than was sealed`)
    }
    this.#sealed += openings.length
    onChanges(openings.length)
  }
}
