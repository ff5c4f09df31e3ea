import { conditionsOf, Where } from '../../read/conditions.js'
import { labelEntries } from '../../read/labels.js'
import type { Snapshot } from '../../read/snapshot.js'
import { ERASED } from '../../store/names.js'
import { EXPORT_ACTION } from '../stored/actions.js'
import { batches } from '../stored/cursor.js'
import { loadContexts } from '../stored/records.js'
import type { Eraser } from './eraser.js'

/** Shorter text, such as "7" or "open", is as likely to mean something else where it turns up. */
export const TELLING_LENGTH = 6

/** The parts of an export's filter that hold what an operator typed about people and rows. */
const TYPED = ['actor', 'meta', 'values', 'requestId', 'correlationId']

function textsIn(value: unknown): string[] {
  if (typeof value !== 'object' || value === null) return [String(value)]
  return Object.values(value).flatMap(textsIn)
}

type Filter = Record<string, unknown> | undefined

/** The places where the trail's own actions may repeat an erased value: an export's recorded filter, and this erasure's reason. */
export class Mentions {
  readonly #exports: { id: string; filters: Filter[] }[] = []
  readonly #exportsByText = new Map<string, string[]>()
  readonly #found = new Set<string>()

  private constructor(public reason: string) {}

  static async load(snapshot: Snapshot, reason: string): Promise<Mentions> {
    const { s } = snapshot
    const mentions = new Mentions(reason)
    const conditions = await conditionsOf(snapshot, [])
    const exports = batches<{ id: string; reason: string }>(
      snapshot,
      (param) => {
        const entries = labelEntries(s, `action:${EXPORT_ACTION}`, new Where(s, conditions, param))
        return `select t.id::text, action_reason as reason from (
          ${entries.map((query) => `select transaction_id from (${query}) l`).join(' union ')}
        ) l, lateral (select * from ${s}.transactions where id = transaction_id offset 0) t where action = '${EXPORT_ACTION}'`
      },
      1000,
    )
    for await (const batch of exports) for (const { id, reason } of batch) mentions.#add(id, reason)
    return mentions
  }

  #add(id: string, reason: string): void {
    let recorded: { filter?: Filter; within?: Filter } | null
    try {
      recorded = JSON.parse(reason) as typeof recorded
    } catch {
      return
    }
    this.#exports.push({ id, filters: [recorded?.filter, recorded?.within] })
    for (const text of TYPED.flatMap((name) => textsIn(recorded?.filter?.[name] ?? {}))) {
      if (!this.#exportsByText.get(text)?.push(id)) this.#exportsByText.set(text, [id])
    }
  }

  /** Takes note of a value that is being erased, given as JSON. */
  note(json: string): void {
    if (json.length < TELLING_LENGTH || json.length > 100_000) return
    if (/^["[{]/.test(json))
      for (const [quoted] of json.matchAll(/"(?:[^"\\]|\\.)*"(?!\s*:)/g)) this.#noteQuoted(quoted)
    else this.noteText(json)
  }

  #noteQuoted(quoted: string): void {
    this.noteText(quoted.includes('\\') ? (JSON.parse(quoted) as string) : quoted.slice(1, -1))
  }

  noteText(text: string): void {
    if (text.length < TELLING_LENGTH || ERASED.includes(text)) return
    for (const id of this.#exportsByText.get(text) ?? []) this.#found.add(id)
    this.#exportsByText.delete(text)
    if (this.reason.includes(text)) this.reason = this.reason.replaceAll(text, ERASED)
  }

  /** Takes note of the exports whose filter or scope `names` what is being erased. */
  noteExports(names: (filter: NonNullable<Filter>) => boolean): void {
    for (const { id, filters } of this.#exports)
      if (filters.some((filter) => filter && names(filter))) this.#found.add(id)
  }

  /** The exports stay on record, without what they were of. */
  async eraseExports(snapshot: Snapshot, eraser: Eraser): Promise<void> {
    for (const ids = [...this.#found]; ids.length > 0; ) {
      const contexts = await loadContexts(snapshot, ids.splice(0, 1000))
      await eraser.contexts([...contexts.values()], (_, fields) =>
        fields.flatMap(([name]) => (name === 'actionReason' ? [[name, ERASED]] : [])),
      )
    }
  }
}
