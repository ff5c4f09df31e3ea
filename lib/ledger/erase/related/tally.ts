import type { Snapshot } from '../../../read/snapshot.js'
import { NO_KEY } from '../../../store/names.js'
import type { ChangeRecord, ContextRecord, StoredRecord } from '../../stored/records.js'
import { type EraseResult, Eraser, type Picker } from '../eraser.js'

const nameOf = (record: StoredRecord): string =>
  'op' in record ? `${record.op === 'b' ? 'b' : 'c'}${record.id}` : `t${record.transactionId}`

/** An eraser that only counts, and remembers what it would take. It leaves out what an `earlier` one would have taken. */
export class Tally extends Eraser {
  /** The stored keys of the rows that were picked, by the id of their table. */
  readonly keys = new Map<number, Set<string>>()
  /** Those of them, as "table key", from which something would go. */
  readonly touchedRows = new Set<string>()
  /** The transactions whose context it would change. */
  readonly contextIds = new Set<string>()
  /** Whether something would go from a row with no key, which cannot be counted. */
  hasKeyless = false
  readonly #taken = new Map<string, Set<string>>()
  /** Most records lose the same fields, and share one set. */
  readonly #sets = new Map<string, Set<string>>()

  constructor(
    snapshot: Snapshot,
    private readonly earlier?: Tally,
    onProgress?: (erased: EraseResult) => void,
  ) {
    super(snapshot, undefined, onProgress)
  }

  /** The names of the fields that would go. Undefined if the record was not picked. */
  takenFrom(record: StoredRecord): Set<string> | undefined {
    return this.#taken.get(nameOf(record))
  }

  override changes(records: ChangeRecord[], pick: Picker<ChangeRecord>): Promise<void> {
    for (const { tableId, key } of records) this.keys.set(+tableId, (this.keys.get(+tableId) ?? new Set()).add(key))
    return super.changes(records, this.#watched(pick))
  }

  override contexts(records: ContextRecord[], pick: Picker<ContextRecord>, counted?: boolean): Promise<void> {
    return super.contexts(records, this.#watched(pick), counted)
  }

  #watched<Record extends StoredRecord>(pick: Picker<Record>): Picker<Record> {
    return (record, fields) => {
      const gone = this.earlier?.takenFrom(record)
      const picked = pick(record, gone ? fields.filter(([name]) => !gone.has(name)) : fields)
      const names = [...(this.takenFrom(record) ?? []), ...picked.map(([name]) => name)]
      const signature = names.join('\0')
      if (!this.#sets.has(signature)) this.#sets.set(signature, new Set(names))
      this.#taken.set(nameOf(record), this.#sets.get(signature) as Set<string>)
      if (picked.length === 0) return picked
      if (!('op' in record)) this.contextIds.add(record.transactionId)
      else if (record.key !== NO_KEY) this.touchedRows.add(`${record.tableId} ${record.key}`)
      else this.hasKeyless = true
      return picked
    }
  }
}
