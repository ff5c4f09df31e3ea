import type { Snapshot } from '../../read/snapshot.js'
import { CONTEXT_ID } from '../../store/names.js'
import { timeText } from '../../store/time.js'
import { type Opening, packOpenings, unpackOpenings } from '../format/opening.js'
import { batches, list } from './cursor.js'
import { type StoredRecord, spansIds } from './records.js'

/** A transaction with more changes than this has their openings in parts of this size. */
export const PART_SIZE = 64

/**
 * SQL for the openings of the leaf `l`, which are null once it is purged. A trail in segments keeps them as the part that
 * starts at the context, so that they go when their segment is dropped.
 */
export const openingsOfLeaf = (s: string): string =>
  `coalesce(l.openings, (select openings from ${s}.ledger_parts p where p.transaction_id = l.transaction_id and first_change = ${CONTEXT_ID}))`

export interface Part {
  transactionId: string
  firstChange: string
  since: string
  until: string
  /** In hex. */
  openings: string
}

/** A transaction's parts in order, from the one that holds the change `from`. */
export function readParts(
  snapshot: Snapshot,
  transactionId: string,
  from = '0',
  size = 16,
): AsyncGenerator<Part[], undefined> {
  const { s } = snapshot
  return batches<Part>(
    snapshot,
    (param) => {
      const own = `transaction_id = ${param(transactionId)}::bigint`
      return `select transaction_id::text as "transactionId", first_change::text as "firstChange", ${timeText('since')} as since,
        ${timeText('until')} as until, encode(openings, 'hex') as openings
      from ${s}.ledger_parts where ${own} and first_change <> ${CONTEXT_ID} and first_change >= coalesce((
        select max(first_change) from ${s}.ledger_parts where ${own} and first_change <= ${param(from)}::bigint
      ), '-9223372036854775808') order by first_change`
    },
    size,
  )
}

export async function saveParts({ s, rows }: Snapshot, parts: Part[]): Promise<void> {
  if (parts.length === 0) return
  await rows(
    (
      param,
    ) => `insert into ${s}.ledger_parts select "transactionId", "firstChange", since, until, decode(openings, 'hex')
      from json_to_recordset(${param(JSON.stringify(parts))}::text::json)
        p("transactionId" bigint, "firstChange" bigint, since timestamptz, until timestamptz, openings text)`,
  )
}

/** The stored openings of some records, to be replaced. A record that is not sealed has none. */
export class OpeningEditor {
  readonly #holders: { transaction: string; part: string | null; openings: Opening[] }[] = []
  readonly #places = new Map<string, [openings: Opening[], index: number]>()

  private constructor(private readonly snapshot: Snapshot) {}

  static async load(snapshot: Snapshot, records: Pick<StoredRecord, 'transactionId' | 'id'>[]): Promise<OpeningEditor> {
    const { s, rows } = snapshot
    const found = await rows<{ transaction: string; part: string | null; openings: string }>((param) => {
      const column = (name: 'transactionId' | 'id'): string =>
        list(
          param,
          records.map((record) => record[name]),
          'bigint',
        )
      return `select transaction::text, part::text, encode(case when part is null
          then (select openings from ${s}.ledger where transaction_id = transaction)
          else (select openings from ${s}.ledger_parts where transaction_id = transaction and first_change = part)
        end, 'hex') as openings
      from (
        select distinct transaction, (
          select max(first_change) from ${s}.ledger_parts where transaction_id = transaction and first_change <= id
        ) as part from unnest(${column('transactionId')}, ${column('id')}) w(transaction, id)
      ) holders`
    })
    const editor = new OpeningEditor(snapshot)
    for (const { transaction, part, openings: hex } of found) {
      if (!hex) continue
      const openings = unpackOpenings(hex)
      editor.#holders.push({ transaction, part, openings })
      for (const [index, { id }] of openings.entries()) editor.#places.set(`${transaction} ${id}`, [openings, index])
    }
    return editor
  }

  replace(
    { transactionId, id }: Pick<StoredRecord, 'transactionId' | 'id'>,
    edit: (opening: Opening) => Opening,
  ): void {
    const [openings, index = 0] = this.#places.get(`${transactionId} ${id}`) ?? []
    if (openings) openings[index] = edit(openings[index] as Opening)
  }

  async save(): Promise<void> {
    const { s, rows } = this.snapshot
    if (this.#holders.length === 0) return
    const packed = this.#holders.map((holder) => ({ ...holder, openings: packOpenings(holder.openings) }))
    await rows(
      (param) => `with edited as (
        select transaction, part, decode(openings, 'hex') as bytes
        from json_to_recordset(${param(JSON.stringify(packed))}::text::json) e(transaction bigint, part bigint, openings text)
      ), parts as (
        update ${s}.ledger_parts set openings = bytes from edited where transaction_id = transaction and first_change = part
          and ${spansIds(
            'transaction_id',
            packed.map(({ transaction }) => transaction),
          )}
      ) update ${s}.ledger set openings = bytes from edited where transaction_id = transaction and part is null`,
    )
  }
}
