import { createHmac, randomBytes } from 'node:crypto'
import { addEntries, namedTableById, RECORD_COLUMNS, type Records, removeEntries } from '../../capture/terms/entries.js'
import { replacementsIn } from '../../read/erased.js'
import type { Snapshot } from '../../read/snapshot.js'
import { ERASED } from '../../store/names.js'
import { CONTEXT_COLUMNS, changeFrom, contextFrom, type Field, sidesOf } from '../format/fields.js'
import { commitmentOf } from '../format/leaf.js'
import { type Opening, secretsOf } from '../format/opening.js'
import { OpeningEditor } from '../stored/openings.js'
import { type ChangeRecord, type ContextRecord, fieldsOf, type StoredRecord } from '../stored/records.js'

/** What an erasure changed or, in a dry run, would change. `changes` and `transactions` are 0 if it matched nothing. */
export interface EraseResult {
  /** The changes in which it replaced values. */
  changes: number
  /** The transactions whose context or changes it touched. */
  transactions: number
  /**
   * The changes that it left although they differ from the target only in letter case or Unicode form. It counts
   * such actions too, and for an actor transactions. `ignoreCase` erases those too.
   */
  similar: number
  /** Present if it left columns that may be other names of those that were named. Name them too, if they are. */
  unsure?: string[]
  /**
   * Present if the rows were picked by, or are keyed by, columns that a retype may have changed. Changes from before it
   * have the old values, and are left unless a cast gives those. Erase by the old values too.
   */
  retyped?: string[]
  /** Present if the trail has, or had, an archive. Its files keep the values that they were given. */
  archiveNotReached?: true
}

/** Says what is to stand in the place of each field that goes. `fields` are those that no erasure has had. */
export type Picker<Record> = (record: Record, fields: Field[]) => Field[]

interface Edit<Record extends StoredRecord> {
  record: Record
  fields: Field[]
  replacements: Map<string, string>
}

const edited = ({ fields, replacements }: Edit<StoredRecord>): Field[] =>
  fields.map(([name, value]) => [name, replacements.get(name) ?? value])

/** The seed goes, and with it the salts of the erased fields. */
function withoutSalts(opening: Opening, { fields, replacements }: Edit<StoredRecord>): Opening {
  if ('at' in opening) return opening
  const kept = secretsOf(opening, fields.length)
  const secrets = fields.map(([name, value], i) => {
    const secret = kept[i] ?? ''
    return replacements.has(name) ? commitmentOf(secret, value) : secret
  })
  return { id: opening.id, secrets }
}

/** Replaces fields of stored records, and keeps the ledger's account of them true. */
export class Eraser {
  readonly result: EraseResult = { changes: 0, transactions: 0, similar: 0 }
  readonly #secret = randomBytes(32)
  readonly #touched = new Set<string>()
  #action: Promise<string> | undefined
  /** How many changes and contexts it has touched. */
  records = 0
  /** Whether it has replaced something that has a label. */
  needsLabels = false

  /** `log` records the erasure, and gives its transaction's id. A dry run has none. */
  constructor(
    private readonly snapshot: Snapshot,
    private readonly log: (() => Promise<string>) | undefined,
    private readonly onProgress?: (erased: EraseResult) => void,
  ) {}

  /** Undefined until something has been replaced. */
  get action(): Promise<string> | undefined {
    return this.#action
  }

  /** The same random id for the same text, for as long as this erasure runs. After that, nothing links the two. */
  idFor(text: string): string {
    return `${ERASED}:${createHmac('sha256', this.#secret).update(text).digest('hex').slice(0, 24)}`
  }

  noteLeft(why: 'unsure' | 'retyped', column: string): void {
    if (!this.result[why]?.includes(column)) this.result[why] = [...(this.result[why] ?? []), column]
  }

  async changes(records: ChangeRecord[], pick: Picker<ChangeRecord>): Promise<void> {
    const { s, rows } = this.snapshot
    const edits = await this.#begin(records, pick)
    if (edits.length === 0) return
    const values = edits.map((edit) => {
      const { id, tableId, key, formerKey, op } = edit.record
      return { id, op, tableId, old: key, oldFormer: formerKey, ...changeFrom(edited(edit), sidesOf(edit.record)) }
    })
    await rows(
      (param) => `with edits as (
        select * from json_to_recordset(${param(JSON.stringify(values))}::text::json)
          e(id bigint, op text, "tableId" int, old text, key text, "oldFormer" text, "formerKey" text, before text, after text)
      ), former as (
        update ${s}.former_keys f set key = e."formerKey" from edits e where f.change_id = e.id and e."formerKey" <> e."oldFormer"
      ), noted as (
        delete from ${s}.withheld w using edits e where w.table_id = e."tableId" and scope = 'r' and w.key = e.old and e.key <> e.old
      ), found as (
        update ${s}.baselines b set key = e.key, after = e.after::json
        from edits e where e.op = 'b' and b.table_id = e."tableId" and b.key = e.old and b.id = e.id
      ) update ${s}.changes c set key = e.key, before = e.before::json, after = e.after::json
      from edits e where e.op <> 'b' and c.table_id = e."tableId" and c.key = e.old and c.id = e.id`,
    )
    for (const tableId of new Set(values.map(({ tableId }) => tableId)))
      await this.#refile(
        Number(tableId),
        values.filter((value) => value.tableId === tableId),
      )
  }

  /** The index of titles and tenants has hashes of what these records held. */
  async #refile(tableId: number, edited: { id: string; op: string; key: string }[]): Promise<void> {
    const { s } = this.snapshot
    const list = JSON.stringify(edited.map(({ id, op, key }) => ({ record: id, kind: op, under: key })))
    const stored = (table: string, kind: string): string =>
      `select ${RECORD_COLUMNS} from ${s}.${table} where kind ${kind} and table_id = ${tableId} and key = under and id = record`
    const records: Records = (
      param,
    ) => `select c.* from json_to_recordset(${param(list)}::text::json) e(record bigint, kind text, under text),
      lateral (${stored('changes', "<> 'b'")} union all ${stored('baselines', "= 'b'")} offset 0) c`
    await removeEntries(this.snapshot, records)
    const table = await namedTableById(this.snapshot, tableId)
    if (table) await addEntries(this.snapshot, table, records)
  }

  /** The caller files them under their new labels. The erasure's own record is not `counted`. */
  async contexts(records: ContextRecord[], pick: Picker<ContextRecord>, counted = true): Promise<void> {
    const { s, rows } = this.snapshot
    const edits = await this.#begin(records, pick, counted)
    if (edits.length === 0) return
    const isLabelled = (field: string): boolean => field !== 'actionReason' && !field.startsWith('details.')
    this.needsLabels ||= edits.some(({ replacements }) => [...replacements.keys()].some(isLabelled))
    const values = edits.map((edit) => ({ id: edit.record.transactionId, ...contextFrom(edited(edit)) }))
    const columns = Object.entries(CONTEXT_COLUMNS).map(([name, column]) => `${column} = e ->> '${name}'`)
    await rows(
      (
        param,
      ) => `with edits as (select e from jsonb_array_elements(${param(JSON.stringify(values))}::text::jsonb) e), details as (
        update ${s}.action_details set targets = (e ->> 'targets')::jsonb, details = (e ->> 'details')::jsonb
        from edits where transaction_id = (e ->> 'id')::bigint
      ) update ${s}.transactions t set ${columns.join()}, meta = (e ->> 'meta')::jsonb from edits where t.id = (e ->> 'id')::bigint`,
    )
  }

  /** Does all but change the records themselves, and gives what is to be changed in them. */
  async #begin<Record extends StoredRecord>(
    records: Record[],
    pick: Picker<Record>,
    counted = true,
  ): Promise<Edit<Record>[]> {
    const { s, rows } = this.snapshot
    const edits = records.flatMap((record) => {
      const fields = fieldsOf(record)
      const done = replacementsIn(record.erased)
      const replacements = new Map(
        pick(
          record,
          fields.filter(([name]) => !done.has(name)),
        ),
      )
      return replacements.size > 0 ? { record, fields, replacements } : []
    })
    for (const { record } of counted ? edits : []) {
      this.records++
      if ('op' in record) this.result.changes++
      this.result.transactions = this.#touched.add(record.transactionId).size
    }
    if (edits.length > 0) this.onProgress?.({ ...this.result })
    if (edits.length === 0 || !this.log) return []

    const action = await (this.#action ??= this.log())
    const editor = await OpeningEditor.load(
      this.snapshot,
      edits.map(({ record }) => record),
    )
    for (const edit of edits) editor.replace(edit.record, (opening) => withoutSalts(opening, edit))
    await editor.save()
    const marks = edits.map(({ record: { transactionId, id }, replacements }) => ({
      transactionId,
      id,
      fields: JSON.stringify(Object.fromEntries(replacements)),
    }))
    await rows(
      (param) => `insert into ${s}.erasures as e select "transactionId", id, ${param(action)}::bigint, fields::json
      from json_to_recordset(${param(JSON.stringify(marks))}::text::json) m("transactionId" bigint, id bigint, fields text)
      on conflict (transaction_id, change_id, erased_by) do update set fields = (e.fields::jsonb || excluded.fields::jsonb)::json`,
    )
    return edits
  }
}
