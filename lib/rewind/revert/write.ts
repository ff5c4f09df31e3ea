import { codeOf } from '../../errors.js'
import type { Snapshot } from '../../read/snapshot.js'
import type { Queryable } from '../../store/db.js'
import { rowsOf } from '../../store/store.js'
import type { LiveTable } from '../live.js'
import { lockRows, type Write, writeOf } from './check.js'
import type { Conflict } from './conflicts.js'
import type { Undo } from './load.js'
import { groupBy } from './recordset.js'
import type { Incoming } from './references.js'
import { statementFor } from './statement.js'
import { differing, type End, tracksOf } from './tracks.js'

/** How many statements may go into finding an order that works, and as many into finding the rows that are refused. */
const MAX_ATTEMPTS = 2000
/** Constraints, values that a column no longer takes, identity columns, and the host's triggers. */
const REFUSALS = /^(22|23|27|44|P0|428C9)/
/** Another order of the writes may avoid these. */
const OF_ORDER = ['23505', '23P01', 'astray']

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

  async write(writes: Write[]): Promise<Conflict[]> {
    const refusal = await this.#whole(writes, (snapshot) => this.#apply(snapshot, writes, true))
    if (!refusal) return []
    if (OF_ORDER.includes(refusal.code)) {
      const undos = writes.flatMap(({ track }) => track.undos).sort((a, b) => Number(a.id - b.id))
      if (!(await this.#whole(writes, () => this.#inHalves(undos)))) return []
    }
    this.#attempts = 0
    const refused = await this.#refused(writes)
    return refused.length > 0
      ? refused
      : [{ table: writes[0]?.track.table.name ?? '', key: null, code: 'constraint', message: refusal.message }]
  }

  /** Takes back what `fn` did if it is refused. */
  async #attempt(fn: Attempt): Promise<Refusal | undefined> {
    const { tx, s } = this
    this.#attempts++
    await tx.query('savepoint threadline_revert')
    const refusal = await fn({ s, rows: rowsOf(tx) }).catch((error: Error) => {
      if (!REFUSALS.test(codeOf(error) ?? '')) throw error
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

  async #apply({ rows }: Snapshot, writes: Write[], counted: boolean): Promise<Refusal | undefined> {
    if (writes.length === 0) return undefined
    const [found] = await rows<{ wrote: string }>((param) => statementFor(writes, param))
    if (!counted || Number(found?.wrote) === writes.length) return undefined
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

  /** Rows that traded unique values can only go back the way they came. Cuts fall between transactions where they can. */
  async #inHalves(undos: Undo[], tried = true): Promise<Refusal | undefined> {
    const writes = (): Write[] =>
      tracksOf(undos)
        .map((track) => writeOf(track))
        .filter(({ op, values }) => op !== 'update' || values.size > 0)
    if (!tried || undos.length === 1) {
      const refusal = await this.#attempt((snapshot) => this.#apply(snapshot, writes(), false))
      if (!refusal || undos.length === 1 || !OF_ORDER.includes(refusal.code) || this.#attempts > MAX_ATTEMPTS)
        return refusal
    }
    const middle = undos.length >> 1
    const cuts = undos.flatMap((undo, i) => (i > 0 && undo.transactionId !== undos[i - 1]?.transactionId ? i : []))
    const cut = cuts.reduce((best, i) => (Math.abs(i - middle) < Math.abs(best - middle) ? i : best), cuts[0] ?? middle)
    return (await this.#inHalves(undos.slice(cut), false)) ?? this.#inHalves(undos.slice(0, cut), false)
  }

  /** The writes that are refused on their own, even after all the others. The caller rolls back. */
  async #refused(writes: Write[]): Promise<Conflict[]> {
    await this.tx.query('set constraints all immediate')
    const sift = async (some: Write[]): Promise<[Write, Refusal][]> => {
      const refusal =
        this.#attempts < MAX_ATTEMPTS && (await this.#attempt((snapshot) => this.#apply(snapshot, some, true)))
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
