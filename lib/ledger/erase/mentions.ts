import { conditionsOf, Where } from '../../read/conditions.js'
import { labelEntries } from '../../read/labels.js'
import type { Snapshot } from '../../read/snapshot.js'
import { ERASED } from '../../store/names.js'
import { ERASE_ACTION, EXPORT_ACTION } from '../stored/actions.js'
import { batches } from '../stored/cursor.js'
import { loadContexts } from '../stored/records.js'
import type { Eraser } from './eraser.js'

/** Shorter text, such as "7" or "open", is as likely to mean something else where it turns up. */
export const TELLING_LENGTH = 6

/** The parts of an export's filter that hold what an operator typed about people and rows. */
const TYPED = ['actor', 'meta', 'values', 'requestId', 'correlationId', 'remoteIp']

/** The pages find a typed value in any letter case, and a key may be the same in several. */
const inColumn = (column: string, text: string): string => `${column}\0${text.normalize().toLowerCase()}`

type Filter = Record<string, unknown>

function textsIn(value: unknown): string[] {
  return typeof value === 'object' && value !== null ? Object.values(value).flatMap(textsIn) : [String(value)]
}

/** The strings in a stored value, or a number's digits. */
function textsOfJson(json: string): string[] {
  if (json.length > 100_000) return []
  if (!/^["[{]/.test(json)) return [json]
  return [...json.matchAll(/("(?:[^"\\]|\\.)*")(\s*:)?/g)].flatMap(([, quoted = '', isName]) =>
    isName ? [] : (JSON.parse(quoted) as string),
  )
}

async function* reasonsOf(snapshot: Snapshot, action: string): AsyncGenerator<{ id: string; reason: string }> {
  const { s } = snapshot
  const conditions = await conditionsOf(snapshot, [])
  const found = batches<{ id: string; reason: string }>(
    snapshot,
    (param) => {
      const entries = labelEntries(s, `action:${action}`, new Where(s, conditions, param))
      return `select t.id::text, action_reason as reason from (${entries.map((query) => `select transaction_id from (${query}) l`).join(' union ')}) l,
        lateral (select * from ${s}.transactions where id = transaction_id offset 0) t where action = '${action}' and action_reason is not null`
    },
    1000,
  )
  for await (const batch of found) yield* batch
}

/** The places where the trail's own actions may repeat an erased value: exports' recorded filters, and erasures' reasons. */
export class Mentions {
  readonly #exports: { id: string; filters: Filter[] }[] = []
  /** By a text in their filter, and by "column NUL text" for each of its `values`. */
  readonly #exportsBy = new Map<string, string[]>()
  readonly #reasons = new Map<string, string>()
  /** Every run of TELLING_LENGTH characters in those, which rules most values out at once. */
  readonly #runs = new Set<string>()
  readonly #found = new Set<string>()

  private constructor(public reason: string) {}

  static async load(snapshot: Snapshot, ownReason: string): Promise<Mentions> {
    const mentions = new Mentions(ownReason)
    for await (const { id, reason } of reasonsOf(snapshot, EXPORT_ACTION)) mentions.#addExport(id, reason)
    for await (const { id, reason } of reasonsOf(snapshot, ERASE_ACTION)) {
      mentions.#reasons.set(id, reason)
      for (let at = 0; at + TELLING_LENGTH <= reason.length; at++)
        mentions.#runs.add(reason.slice(at, at + TELLING_LENGTH))
    }
    return mentions
  }

  #addExport(id: string, reason: string): void {
    let recorded: { filter?: Filter; within?: Filter } | null
    try {
      recorded = JSON.parse(reason) as typeof recorded
    } catch {
      return
    }
    const [filter, within] = [recorded?.filter ?? {}, recorded?.within ?? {}]
    this.#exports.push({ id, filters: [filter, within] })
    const keys = [
      ...TYPED.flatMap((name) => textsIn(filter[name] ?? {})),
      ...textsIn((filter.target as { key?: object } | undefined)?.key ?? {}),
      // The rest of a scope names a tenant, whose exports are not one person's.
      ...textsIn(within).filter((text) => text.includes('@')),
      ...[filter, within].flatMap(({ values, target }) =>
        Object.entries({ ...(target as { key?: object } | undefined)?.key, ...(values ?? {}) }).map(([column, value]) =>
          inColumn(column, String(value)),
        ),
      ),
    ]
    for (const key of keys) if (!this.#exportsBy.get(key)?.push(id)) this.#exportsBy.set(key, [id])
  }

  #take(key: string): void {
    for (const id of this.#exportsBy.get(key) ?? []) this.#found.add(id)
    this.#exportsBy.delete(key)
  }

  /** Takes note of a column's value that is being erased. A column that was not `named` may hold something that is nobody's. */
  noteValue(column: string, json: string, named: boolean): void {
    for (const text of textsOfJson(json)) {
      this.#take(inColumn(column, text))
      if (named || text.includes('@')) this.notePersonal(text)
      else this.#dropFromReason(text)
    }
  }

  notePersonal(text: string): void {
    if (text.length < TELLING_LENGTH) return
    this.#take(text)
    this.#dropFromReason(text)
    // One plain word in the reason of another erasure is more likely just a word.
    if (/^\p{L}+$/u.test(text) || !this.#runs.has(text.slice(0, TELLING_LENGTH)) || text.startsWith(ERASED)) return
    for (const [id, reason] of this.#reasons) if (reason.includes(text) && this.#reasons.delete(id)) this.#found.add(id)
  }

  /** A person's id goes from this erasure's reason however short it is, where it stands as a word. */
  noteId(id: string): void {
    this.notePersonal(id)
    this.reason = this.reason.replace(/[\p{L}\p{N}_-]+/gu, (word) => (word === id ? ERASED : word))
  }

  #dropFromReason(text: string): void {
    if (text.length >= TELLING_LENGTH && !ERASED.includes(text)) this.reason = this.reason.replaceAll(text, ERASED)
  }

  /** Takes note of the exports whose filter or scope `names` what is being erased. */
  noteExports(names: (filter: Filter) => boolean): void {
    for (const { id, filters } of this.#exports) if (filters.some(names)) this.#found.add(id)
  }

  /** Those actions stay on record, without their reasons. */
  async eraseReasons(snapshot: Snapshot, eraser: Eraser): Promise<void> {
    for (const ids = [...this.#found]; ids.length > 0; ) {
      const contexts = await loadContexts(snapshot, ids.splice(0, 1000))
      await eraser.contexts([...contexts.values()], (_, fields) =>
        fields.flatMap(([name]) => (name === 'actionReason' ? [[name, ERASED]] : [])),
      )
    }
  }
}
