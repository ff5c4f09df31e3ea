import { codeOf } from '../../errors.js'
import type { Snapshot } from '../../read/snapshot.js'
import type { Queryable } from '../../store/db.js'
import { rowsOf } from '../../store/store.js'
import type { LiveTable } from '../live.js'
import { corrections } from './aftermath.js'
import { hasEffect, lockRows, type Write } from './check.js'
import type { Conflict } from './conflicts.js'
import { startsOf, writesOf } from './parts.js'
import type { PlacedUndo } from './places.js'
import { groupBy } from './recordset.js'
import { checkReferences, type Incoming } from './references.js'
import { statementFor } from './statement.js'
import { differing, type End } from './tracks.js'

/** How many statements may go into finding an order that works, and as many into finding the rows that are refused. */
const MAX_ATTEMPTS = 2000
/** Constraints, values that a column no longer takes, identity columns, and the host's triggers and rules. */
const REFUSALS = /^(22|23|27|44|P0|428C9|0A000)/
/** Another order of the writes may avoid these. */
const OF_ORDER = ['23505', '23P01', '27000', '428C9', 'astray']
const MAX_CORRECTIONS = 3

interface Refusal {
  code: string
  message: string
}
type Attempt = (snapshot: Snapshot) => Promise<Refusal | undefined>

/** Writes a plan, or else nothing. */
export class Writer {
  #attempts = 0

  constructor(
    private readonly tx: Queryable,
    private readonly s: string,
    private readonly keys: Map<LiveTable, Incoming[]>,
  ) {}

  /** `path` gives the changes to undo in parts, if one statement will not do. */
  async write(writes: Write[], path: () => PlacedUndo[] | undefined): Promise<Conflict[]> {
    const refusal = await this.#whole(writes, (snapshot) => this.#apply(snapshot, writes))
    if (!refusal) return []
    const undos = this.#mayBeOfOrder(refusal, writes) && path()
    if (undos && !(await this.#whole(writes, () => this.#inParts(undos)))) return []
    this.#attempts = 0
    const refused = await this.#refused(writes.filter(hasEffect))
    return refused.length > 0
      ? refused
      : [{ table: writes[0]?.track.table.name ?? '', key: null, code: 'constraint', message: refusal.message }]
  }

  /** Writes again what the host's triggers changed, for as long as that helps. What they insist on stays theirs. */
  async correct(plan: Write[]): Promise<void> {
    const size = (writes: Write[]): number => writes.reduce((sum, { values }) => sum + values.size, 0)
    let wrong = await corrections({ s: this.s, rows: rowsOf(this.tx) }, plan)
    for (let round = 0; round < MAX_CORRECTIONS && wrong.length > 0; round++) {
      const refusal = await this.#attempt(async (snapshot) => {
        const before = size(wrong)
        await this.#apply(snapshot, wrong)
        wrong = await corrections(snapshot, plan)
        return size(wrong) < before ? undefined : { code: 'insisted', message: '' }
      })
      if (refusal) return
    }
  }

  /** A cascade goes wrong only where one row takes the key, or another unique value, that a second gives up. */
  #mayBeOfOrder({ code }: Refusal, writes: Write[]): boolean {
    const isParent = ({ track, op }: Write): boolean => op !== 'insert' && !!this.keys.get(track.table)?.length
    return OF_ORDER.includes(code) || (code === '23503' && writes.some(isParent))
  }

  /** Takes back what `fn` did if it is refused. */
  async #attempt(fn: Attempt): Promise<Refusal | undefined> {
    const { tx, s } = this
    this.#attempts++
    await tx.query('savepoint threadline_revert')
    const refusal = await fn({ s, rows: rowsOf(tx) }).catch((error: Error & { routine?: string }) => {
      // Row-level security has the code of a missing grant.
      if (!REFUSALS.test(codeOf(error) ?? '') && error.routine !== 'ExecWithCheckOptions') throw error
      return { code: codeOf(error) as string, message: error.message }
    })
    if (refusal) await tx.query('rollback to threadline_revert')
    await tx.query('release threadline_revert')
    return refusal
  }

  /** An attempt at the whole plan, with the checks that only its end must pass. */
  #whole(writes: Write[], fn: Attempt): Promise<Refusal | undefined> {
    return this.#attempt(async (snapshot) => {
      await snapshot.rows(() => 'set constraints all deferred')
      const refusal = (await fn(snapshot)) ?? (await this.#astray(snapshot, writes))
      if (!refusal) await snapshot.rows(() => 'set constraints all immediate')
      return refusal
    })
  }

  async #apply({ s, rows }: Snapshot, plan: Write[]): Promise<Refusal | undefined> {
    const writes = plan.filter(hasEffect)
    if (writes.length === 0) return undefined
    const [found] = await rows<{ wrote: string }>((param) => statementFor(s, writes, param))
    if (Number(found?.wrote) === writes.length) return undefined
    return { code: 'skipped', message: "A trigger or a policy of the table's skipped the write" }
  }

  /** A cascade acts on the result of the statement, so it may move a row that was already in its place. */
  async #astray(snapshot: Snapshot, writes: Write[]): Promise<Refusal | undefined> {
    const foreign = [...this.keys.values()].flat().filter(({ onDelete, onUpdate }) => /[cnd]/.test(onDelete + onUpdate))
    for (const [table, own] of groupBy(
      writes.filter(({ op }) => op !== 'delete'),
      ({ track }) => track.table,
    )) {
      const columns = foreign.filter(({ childName }) => childName === table.name).flatMap((key) => key.columns)
      if (columns.length === 0) continue
      const live = await lockRows(
        snapshot,
        table,
        own.map(({ track }) => track.oldest as End),
      )
      const isAstray = ({ track: { oldest, target } }: Write): boolean => {
        const [row] = live.get((oldest as End).key) ?? []
        return !row || differing(table, target, row).some((column) => columns.includes(column))
      }
      if (own.some(isAstray))
        return { code: 'astray', message: `A cascade would leave rows of ${table.name} other than they were` }
    }
    return undefined
  }

  /** Rows that traded keys or unique values can only go back the way they came. */
  async #inParts(undos: PlacedUndo[]): Promise<Refusal | undefined> {
    for (let end = undos.length, size = end >> 1; end > 0; ) {
      let reached = end
      for (const start of startsOf(undos, end, size)) {
        if (this.#attempts > MAX_ATTEMPTS) break
        if (await this.#attempt((snapshot) => this.#part(snapshot, writesOf(undos.slice(start, end))))) continue
        reached = start
        break
      }
      if (reached === end) return { code: 'order', message: 'No order of the writes works' }
      size = 2 * (end - reached)
      end = reached
    }
    return undefined
  }

  async #part(snapshot: Snapshot, writes: Write[]): Promise<Refusal | undefined> {
    const [outside] = await checkReferences(snapshot, writes, this.keys)
    return outside ?? (await this.#apply(snapshot, writes)) ?? this.#astray(snapshot, writes)
  }

  /** The writes that are refused on their own, even after all the others. The caller rolls back. */
  async #refused(writes: Write[]): Promise<Conflict[]> {
    await this.tx.query('set constraints all immediate')
    const sift = async (some: Write[]): Promise<[Write, Refusal][]> => {
      const refusal = this.#attempts < MAX_ATTEMPTS && (await this.#attempt((snapshot) => this.#apply(snapshot, some)))
      if (!refusal) return []
      if (some.length === 1) return [[some[0] as Write, refusal]]
      return [...(await sift(some.slice(0, some.length >> 1))), ...(await sift(some.slice(some.length >> 1)))]
    }
    let refused = await sift(writes)
    for (let before = writes.length; refused.length < before && this.#attempts + 2 * refused.length < MAX_ATTEMPTS; ) {
      before = refused.length
      refused = await sift(refused.map(([write]) => write))
    }
    return refused.map(([{ track }, { message }]) => ({
      table: track.table.name,
      key: (track.newest ?? track.oldest)?.shown ?? null,
      code: 'constraint',
      message,
    }))
  }
}
