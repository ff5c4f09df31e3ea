import { memberOf } from '../../read/erased.js'
import type { Snapshot } from '../../read/snapshot.js'
import { isInTable, isTarget, TARGETS_OF_D, type TargetTable, wantedTarget } from '../../read/targets.js'
import { isHidden } from '../../read/values.js'
import { ERASED } from '../../store/names.js'
import type { Param } from '../../store/store.js'
import { replacementOf } from '../format/erased.js'
import type { Field } from '../format/fields.js'
import { batches } from '../stored/cursor.js'
import { type ChangeRecord, type ContextRecord, fieldsOf, loadContexts } from '../stored/records.js'
import type { Eraser } from './eraser.js'
import type { Mentions } from './mentions.js'

/** The details that a route's record has of its own. They say nothing of any row. */
const ROUTE_FACTS = ['method', 'route', 'statusCode', 'count'].map((name) => `details."${name}"`)

/** Which rows are erased, and which of their columns. With no `values`, every row is. */
interface Choice {
  values?: object
  columns?: readonly string[]
  isLoose: boolean
}

const textOf = (json: string): string => (json.startsWith('"') ? (JSON.parse(json) as string) : json)
const plainName = (name: string): string => name.replaceAll('_', '').toLowerCase()

const targetsIn = (s: string): string =>
  `${s}.action_details d join ${s}.transactions t on t.id = d.transaction_id, ${TARGETS_OF_D}`

/** Erases from the actions that target some rows of one table. It reads all targets, rather than trust the index with this. */
export class TargetEraser {
  /** For each list of columns that a target's key has, what the erased rows have held in them, as JSON lists. */
  readonly #held: Map<string[], Set<string>>

  private constructor(
    private readonly snapshot: Snapshot,
    private readonly table: TargetTable,
    private readonly choice: Choice,
    lists: string[][],
  ) {
    this.#held = new Map(lists.map((list) => [list, new Set()]))
  }

  /** Undefined if no action has a target in the table. */
  static async load(snapshot: Snapshot, table: TargetTable, choice: Choice): Promise<TargetEraser | undefined> {
    const lists = await snapshot.rows<{ columns: string }>(
      (param) => `select distinct jsonb_path_query_array(x, 'strict $.key.keyvalue().key', '{}', true)::text as columns
      from ${targetsIn(snapshot.s)} where ${isInTable({ tableId: table.captured?.id, names: table.names }, param)}`,
    )
    const parsed = lists.map(({ columns }) => JSON.parse(columns) as string[])
    return lists.length > 0 ? new TargetEraser(snapshot, table, choice, parsed) : undefined
  }

  /** The columns that targets name. */
  get columns(): string[] {
    return [...this.#held.keys()].flat()
  }

  /** Those of the targets that the erasure's own values cannot pick. */
  get otherColumns(): string[] {
    const given = Object.keys(this.choice.values ?? {})
    return [...this.#held.keys()].filter((list) => !given.every((column) => list.includes(column))).flat()
  }

  /** Takes note of a change of an erased row. A target may name that row by any key or other value that it has had. */
  note(change: ChangeRecord): void {
    if (!this.choice.values) return
    const fields = fieldsOf(change).filter(([name]) => !/^\w+\.""/.test(name))
    const side = (start: string): [string | undefined, string][] =>
      fields.flatMap(([name, json]) => (name.startsWith(start) ? [[memberOf(name), json]] : []))
    for (const row of [new Map(side('after.')), new Map([...side('after.'), ...side('before.')])]) {
      for (const [list, held] of this.#held) {
        const jsons = list.map((column) => this.#namesOf(column).flatMap((name) => row.get(name) ?? [])[0] ?? 'null')
        const texts = jsons.map(textOf)
        if (list.length > 0 && !jsons.includes('null') && !texts.some(isHidden)) held.add(JSON.stringify(texts))
      }
    }
  }

  async erase(eraser: Eraser, mentions?: Mentions): Promise<void> {
    const { snapshot, table, choice } = this
    const { s } = snapshot
    const wanted = await wantedTarget(snapshot, table, choice.values, { isLoose: choice.isLoose, everyColumn: true })
    const query = (param: Param): string => {
      const byHeld = [...this.#held].flatMap(([list, held]) => (held.size > 0 ? this.#holds(list, held, param) : []))
      const isMeant = [isTarget(s, wanted, param), ...byHeld].join(' or ')
      return `select t.id::text, json_agg(place - 1)::text as places
        from ${targetsIn(s)}
        where ${isInTable(wanted, param)} and (${isMeant}) group by t.id`
    }
    for await (const batch of batches<{ id: string; places: string }>(snapshot, query, 200)) {
      const places = new Map(batch.map(({ id, places }) => [id, JSON.parse(places) as number[]]))
      const contexts = await loadContexts(snapshot, [...places.keys()])
      await eraser.contexts([...contexts.values()], (context, fields) => [
        ...(places.get(context.transactionId) ?? []).flatMap((place) =>
          this.#pickKey(context, fields, place, eraser, mentions),
        ),
        ...fields.flatMap(([name]): Field[] => (this.#isDetailToErase(name) ? [[name, replacementOf(name)]] : [])),
      ])
    }
  }

  /** SQL for whether the target `x` has one of these lists of values. A typed-in value that is no key counts in any letter case. */
  #holds(list: string[], held: Set<string>, param: Param): string {
    const folded = (textAt: (column: string, i: number) => string): string =>
      list.map((column, i) => (this.#isExact(column) ? textAt(column, i) : `lower(${textAt(column, i)})`)).join()
    return `(${folded((column) => `x -> 'key' ->> ${param(column)}::text`)}) in (
      select ${folded((_, i) => `held ->> ${i}`)} from jsonb_array_elements(${param(`[${[...held].join()}]`)}::text::jsonb) held
    )`
  }

  #isExact(column: string): boolean {
    const { shapes } = this.table
    const isCaseBlind = shapes.everNamed(column).some((id) => shapes.lastVersionOf(id)?.sameness)
    return this.#isKey(column) && !isCaseBlind && !this.choice.isLoose
  }

  #isKey(column: string): boolean {
    const { shapes } = this.table
    // Of a table that is not in this database, only the erasure's own target says what the key is.
    if (shapes.presentNames.length === 0) return Object.hasOwn(this.choice.values ?? {}, column)
    return shapes.everNamed(column).some((id) => shapes.keyIds.includes(id))
  }

  /** Every name of every column that has had this one. */
  #namesOf(column: string): string[] {
    const { shapes } = this.table
    return [column, ...shapes.everNamed(column).flatMap((id) => shapes.versionsOf(id).map(({ name }) => name))]
  }

  #goes(column: string): boolean {
    const { columns } = this.choice
    return columns ? columns.some((name) => this.#namesOf(name).includes(column)) : !this.#isKey(column)
  }

  /** Any of a row's details may be about it. From every row at once, only those go that have a column's name. */
  #isDetailToErase(field: string): boolean {
    if (!field.startsWith('details.') || ROUTE_FACTS.includes(field)) return false
    const { values, columns = [] } = this.choice
    const name = plainName(JSON.parse(field.slice('details.'.length)) as string)
    return values !== undefined || columns.some((column) => this.#namesOf(column).map(plainName).includes(name))
  }

  /** An erased key gets the random id that the row's changes get, so that they stay together. */
  #pickKey(context: ContextRecord, fields: Field[], place: number, eraser: Eraser, mentions?: Mentions): Field[] {
    const { captured } = this.table
    const start = `targets.${place}.`
    const columnOf = (field: string): string => JSON.parse(field.slice(start.length)) as string
    const key = new Map(
      fieldsOf(context).flatMap(([name, json]) => (name.startsWith(start) ? [[columnOf(name), textOf(json)]] : [])),
    )
    const parts = captured?.keys
      .find((names) => names.every((name) => key.has(name)))
      ?.map((name) => key.get(name)) ?? [...key.values()]
    const id = eraser.idFor(`${captured?.id} ${parts.length === 1 ? parts[0] : JSON.stringify(parts)}`)
    return fields.flatMap(([name, json]): Field[] => {
      if (!name.startsWith(start) || !this.#goes(columnOf(name))) return []
      mentions?.noteValue(columnOf(name), json, true)
      return [[name, replacementOf(name, this.#isKey(columnOf(name)) ? id : ERASED)]]
    })
  }
}
