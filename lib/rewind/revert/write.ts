import { codeOf } from '../../errors.js'
import type { Snapshot } from '../../read/snapshot.js'
import type { Queryable } from '../../store/db.js'
import { rowsOf } from '../../store/store.js'
import type { LiveTable } from '../live.js'
import { corrections } from './aftermath.js'
import { blockedBy, hasEffect, lockRows, type Write } from './check.js'
import type { Blocked, Conflict } from './conflicts.js'
import { startsOf, writesOf } from './parts.js'
import type { PlacedUndo } from './places.js'
import { groupBy } from './recordset.js'
import { changesReferenced, checkReferences, type Incoming } from './references.js'
import { statementFor } from './statement.js'
import { differing, type End } from './tracks.js'

/** How many statements may go into finding an order that works, and as many into finding the rows that are refused. */
const MAX_ATTEMPTS = 2000
/** How many may go into one part before it is worth looking for a row that no order will help. */
const SHORT_SEARCH = 40
/** Constraints, values that a column no longer takes, identity columns, and the host's triggers and rules. */
const REFUSALS = /^(22|23|27|44|P0|428C9|0A000)/
/** Another order of the writes may avoid these. */
const OF_ORDER = ['23505', '23P01', '27000', '428C9', 'astray']
/** These may come only of writing a row apart from those that a foreign key ties it to. */
const OF_PARTING = ['23503', '27000', '428C9', 'astray', 'skipped', 'cascade', 'constraint']
const MAX_CORRECTIONS = 3

interface Refusal {
  code: string
  message: string
  /** The name of the constraint, if PostgreSQL gives one. */
  constraint?: string
}
/** Ends an attempt that was only a trial. */
const TAKE_BACK: Refusal = { code: 'skipped', message: '' }
type Refused = [Write, Refusal]
type Attempt = (snapshot: Snapshot) => Promise<Refusal | undefined>

/** Writes a plan, or else nothing. */
export class Writer {
  #attempts = 0

  constructor(
    private readonly tx: Queryable,
    private readonly s: string,
    private readonly keys: Map<LiveTable, Incoming[]>,
    /** Whether the rows that it blames will be skipped. It then blames only the surest, and is asked again. */
    private readonly skipping: boolean,
  ) {}

  /** `path` gives the changes to undo in parts, if one statement will not do. */
  async write(writes: Write[], path: () => PlacedUndo[] | undefined): Promise<Blocked[]> {
    const refusal = await this.#whole(writes, (snapshot) => this.#apply(snapshot, writes))
    if (!refusal) return []
    const undos = this.#mayBeOfOrder(refusal, writes) && path()
    const culprits: Refused[] = []
    if (undos) {
      const inParts = (patience: number): Promise<Refusal | undefined> =>
        this.#whole(writes, () => this.#inParts(undos, writes, culprits, patience))
      if (!(await inParts(SHORT_SEARCH))) return []
      if (culprits.length === 0) await this.#findCulprits(undos, writes, culprits)
      if (culprits.length === 0 && !(await inParts(MAX_ATTEMPTS))) return []
    }
    const refused = this.skipping && culprits.length > 0 ? culprits : await this.#refused(writes)
    const { message } = refusal
    return refused.length > 0
      ? this.#blame(refused)
      : [{ conflict: { table: writes[0]?.track.table.name ?? '', key: null, code: 'constraint', message }, tracks: [] }]
  }

  /** The writes after which `effects` finds something. The caller rolls back. */
  async causes(writes: Write[], effects: (snapshot: Snapshot) => Promise<Conflict[]>): Promise<Blocked[]> {
    const refused = await this.#refused(writes, async (snapshot) => {
      const [effect] = await effects(snapshot)
      return (
        effect && {
          code: 'effect',
          message: `Undoing it would delete or add a row of ${effect.table} outside the plan, by a trigger or a cascade`,
        }
      )
    })
    return this.#blame(refused)
  }

  #blame(refused: Refused[]): Blocked[] {
    const surest = this.skipping ? refused.filter(([, refusal]) => this.#isOwn(refusal)) : []
    return (surest.length > 0 ? surest : refused).map(([{ track }, { code, message }]) =>
      blockedBy(track, code === 'effect' || code === 'cascade' ? 'cascade' : 'constraint', message),
    )
  }

  /** Whether a row would be refused even if it were written together with the rows that foreign keys tie it to. */
  #isOwn({ code, constraint }: Refusal): boolean {
    const isToPlan = [...this.keys.values()].flat().some(({ name }) => constraint?.startsWith(name))
    return !OF_PARTING.includes(code) || (code === '23503' && !isToPlan)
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
    const isParent = (write: Write): boolean =>
      !!this.keys.get(write.track.table)?.some((foreign) => write.op === 'delete' || changesReferenced(write, foreign))
    return OF_ORDER.includes(code) || (code === '23503' && writes.some(isParent))
  }

  /** Takes back what `fn` did if it is refused. */
  async #attempt(fn: Attempt): Promise<Refusal | undefined> {
    const { tx, s } = this
    this.#attempts++
    await tx.query('savepoint threadline_revert')
    const refusal = await fn({ s, rows: rowsOf(tx) }).catch(
      (error: Error & { routine?: string; constraint?: string }) => {
        // Row-level security has the code of a missing grant.
        if (!REFUSALS.test(codeOf(error) ?? '') && error.routine !== 'ExecWithCheckOptions') throw error
        return { code: codeOf(error) as string, message: error.message, constraint: error.constraint }
      },
    )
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

  /**
   * Rows that traded keys or unique values can only go back the way they came. A row that no order will help goes into
   * `culprits`, which spares a search through every order.
   */
  async #inParts(
    path: PlacedUndo[],
    writes: Write[],
    culprits: Refused[],
    patience: number,
  ): Promise<Refusal | undefined> {
    this.#attempts = 0
    const failure = { code: 'order', message: 'No order of the writes works' }
    const owners = new Map(writes.flatMap((write) => write.track.undos.map((undo) => [undo, write] as const)))
    for (let undos = path, size = undos.length >> 1; undos.length > 0; ) {
      const end = undos.length
      const limit = Math.min(MAX_ATTEMPTS, this.#attempts + patience)
      for (const start of startsOf(undos, end, size)) {
        if (this.#attempts > limit) break
        const part = undos.slice(start)
        const refusal = await this.#attempt((snapshot) => this.#part(snapshot, writesOf(part)))
        if (!refusal) {
          undos = undos.slice(0, start)
          break
        }
        if (part.length > 1) continue
        const write = owners.get(part[0] as PlacedUndo)
        const own = undos.filter((undo) => owners.get(undo) === write)
        if (write && this.#isOwn(refusal) && (own.length === 1 || (await this.#isHopeless(own)))) {
          culprits.push([write, refusal])
          undos = undos.filter((undo) => owners.get(undo) !== write)
          break
        }
        if (culprits.length > 0) return failure
      }
      if (undos.length === end || (culprits.length > 0 && !this.skipping)) return failure
      size = 2 * (end - undos.length)
    }
    return culprits.length > 0 ? failure : undefined
  }

  /** Of the rows that are refused after all the others, finds those that have not merely traded values. It writes nothing. */
  async #findCulprits(path: PlacedUndo[], writes: Write[], culprits: Refused[]): Promise<void> {
    await this.#attempt(async ({ rows }) => {
      const suspects = (await this.#refused(writes))
        .filter(([, refusal]) => this.#isOwn(refusal))
        .map(([write]) => write)
      const theirs = new Set(suspects.flatMap(({ track }) => track.undos))
      await rows(() => 'set constraints all deferred')
      await this.#inParts(
        path.filter((undo) => theirs.has(undo)),
        suspects,
        culprits,
        SHORT_SEARCH,
      )
      return TAKE_BACK
    })
  }

  /** Whether a row is refused even if it goes back in one step, past the states in between. It writes nothing. */
  async #isHopeless(undos: PlacedUndo[]): Promise<boolean> {
    const refusal = await this.#attempt(async (snapshot) => (await this.#part(snapshot, writesOf(undos))) ?? TAKE_BACK)
    return this.#isOwn(refusal as Refusal)
  }

  async #part(snapshot: Snapshot, writes: Write[]): Promise<Refusal | undefined> {
    const [outside] = await checkReferences(snapshot, writes, this.keys)
    return outside?.conflict ?? (await this.#apply(snapshot, writes)) ?? this.#astray(snapshot, writes)
  }

  /** The writes that are refused on their own, even after all the others. The caller rolls back. */
  async #refused(plan: Write[], check?: Attempt): Promise<Refused[]> {
    const writes = plan.filter(hasEffect)
    this.#attempts = 0
    await this.tx.query('set constraints all immediate')
    const sift = async (some: Write[]): Promise<Refused[]> => {
      const refusal =
        this.#attempts < MAX_ATTEMPTS &&
        (await this.#attempt(async (snapshot) => (await this.#part(snapshot, some)) ?? check?.(snapshot)))
      if (!refusal) return []
      if (some.length === 1) return [[some[0] as Write, refusal]]
      return [...(await sift(some.slice(0, some.length >> 1))), ...(await sift(some.slice(some.length >> 1)))]
    }
    let refused = await sift(writes)
    for (let before = writes.length; refused.length < before && this.#attempts + 2 * refused.length < MAX_ATTEMPTS; ) {
      before = refused.length
      refused = await sift(refused.map(([write]) => write))
    }
    return refused
  }
}
