import { type Static, Type } from '@sinclair/typebox'
import { parseActor } from '../../context/parse.js'
import { ActorInput } from '../../context/schema.js'
import { InvalidErasure } from '../../errors.js'
import { TableName } from '../../read/filter.js'
import { Key, Values } from '../../read/keys.js'
import type { Snapshot } from '../../read/snapshot.js'
import { hasSpellings } from '../../shapes/spellings.js'
import { openRecordId } from '../../store/names.js'
import type { Store } from '../../store/store.js'
import { Callback, describe, Exact, Text, validator } from '../../validate.js'
import { Reason } from '../options.js'
import { ERASE_ACTION } from '../stored/actions.js'
import { hasArchive } from '../stored/archive.js'
import { explainRights, readLedger, withLedger } from '../stored/lock.js'
import { loadContexts } from '../stored/records.js'
import { forgetSamples } from '../stored/statistics.js'
import { eraseActor, type Person, pickerFor, replaceLabels, similarIds } from './actor.js'
import { type EraseResult, Eraser } from './eraser.js'
import { Mentions } from './mentions.js'
import { type RelatedData, type Survey, survey } from './related/related.js'
import { Tally } from './related/tally.js'
import { type ErasedRows, eraseRows, type RowTarget } from './rows.js'
import { noteErasures } from './withheld.js'

const Rows = Exact({
  table: TableName,
  /** Picks one row. */
  key: Type.Optional(Key),
  /** Picks the rows that ever held all of these. With neither, every row is picked. */
  values: Type.Optional(Values),
  /** Defaults to every column but the key. */
  columns: Type.Optional(
    Type.Unsafe<readonly string[]>(
      Type.Array(Text(1, 300), { minItems: 1, description: 'a list of at least one column' }),
    ),
  ),
})
const Actor = Exact({ actor: ActorInput })
export type EraseTarget = Static<typeof Rows> | Static<typeof Actor>

const EraseOptions = Exact({
  /** It is recorded, without any erased value that it repeats. Only a dry run needs none. */
  reason: Type.Optional(Reason),
  dryRun: Type.Optional(Type.Boolean()),
  /** Also takes what differs from the target only in letter case or Unicode form. */
  ignoreCase: Type.Optional(Type.Boolean()),
  /** Called now and then with the totals so far. */
  onProgress: Type.Optional(Callback<(erased: EraseResult) => void>()),
})
export type EraseOptions = Static<typeof EraseOptions>

/** A dry run's result has more, unless the list would be empty. */
export interface EraseOutcome extends EraseResult {
  /** The other rows and actors that hold the same person's data, or may. */
  related?: RelatedData[]
  /** Present if the target has too many rows or values to follow them all, so that `related` may lack some. */
  moreRelated?: true
}

/** Does what the erasure means for the rows that only the host's table has. */
type Unrecorded = (snapshot: Snapshot, erased: ErasedRows) => Promise<void>

const checkRows = validator(Rows, InvalidErasure)
const checkActor = validator(Actor, InvalidErasure)
const checkOptions = validator(EraseOptions, InvalidErasure)

function parseTarget(target: unknown): RowTarget | Person {
  if (typeof target === 'object' && target !== null && 'actor' in target) {
    const actor = parseActor(checkActor(target, 'erase target').actor, 'erase target.actor')
    if (actor && 'id' in actor) return actor
    throw new InvalidErasure(`erase target.actor: expected an actor with an id, got ${describe(actor)}`)
  }
  const rows = checkRows(target, 'erase target')
  // A look-up that found nothing must not widen the erasure to every row, or to every column.
  for (const [name, value] of Object.entries(rows)) {
    if ((value as unknown) === undefined)
      throw new InvalidErasure(`erase target.${name}: expected a value, got undefined`)
  }
  if (rows.key && rows.values) throw new InvalidErasure('erase target: expected key or values, got both')
  if (rows.key ?? rows.values ?? rows.columns) return rows
  throw new InvalidErasure('erase target: expected key, values or columns with the table, got none')
}

/** How many records an erasure would take if it ignored letter case and Unicode form. 0 if those cannot matter. */
async function countLoosely(snapshot: Snapshot, target: RowTarget): Promise<number> {
  const given = Object.values(target.key ?? target.values ?? {})
  if (!given.some((value) => typeof value === 'string' && hasSpellings(value))) return 0
  const counter = new Eraser(snapshot, undefined)
  await eraseRows(snapshot, target, true, counter)
  return counter.records
}

interface Work {
  isLoose?: boolean
  /** Whether to count what differs only in letter case or Unicode form. */
  countsSimilar?: boolean
  reason?: string
  /** A dry run has none. */
  unrecorded?: Unrecorded
}

/** Takes `eraser` through all that a target means. It gives the actors that it erased, and the reason without erased values. */
async function apply(
  snapshot: Snapshot,
  target: RowTarget | Person,
  eraser: Eraser,
  { isLoose = false, countsSimilar = !isLoose, reason = '', unrecorded }: Work,
): Promise<{ people: Person[]; reason: string }> {
  const mentions = await Mentions.load(snapshot, reason)
  const people: Person[] = []
  if ('table' in target) {
    const alike = countsSimilar ? await countLoosely(snapshot, target) : 0
    const erased = await eraseRows(snapshot, target, isLoose, eraser, mentions)
    // The row may have no record left, and an export of its page still have its key.
    for (const [column, value] of Object.entries(target.key ?? {}))
      if (target.columns?.includes(column)) mentions.noteValue(column, JSON.stringify(String(value)), true)
    if (unrecorded) {
      // What goes from every row needs no note for each, and a row's note must know of the erased keys.
      for (const one of erased) if (!one.wanted) await unrecorded(snapshot, one)
      await noteErasures(snapshot)
      for (const one of erased) if (one.wanted) await unrecorded(snapshot, one)
    }
    eraser.result.similar = Math.max(0, alike - eraser.records)
  } else {
    const others = isLoose || countsSimilar ? await similarIds(snapshot, target) : []
    people.push(target, ...(isLoose ? others.map(({ id }) => ({ type: target.type, id })) : []))
    for (const person of people) await eraseActor(snapshot, person, eraser, mentions)
    if (!isLoose) eraser.result.similar = others.reduce((sum, { count }) => sum + Number(count), 0)
  }
  await mentions.eraseReasons(snapshot, eraser)
  if (await hasArchive(snapshot)) eraser.result.archiveNotReached = true
  return { people, reason: mentions.reason }
}

async function run(
  store: Store,
  snapshot: Snapshot,
  target: RowTarget | Person,
  options: EraseOptions,
  unrecorded: Unrecorded,
): Promise<EraseResult> {
  const { s, rows } = snapshot
  const meta =
    'table' in target ? { table: target.table, columns: target.columns?.join(', ') } : { actorType: target.type }
  async function log(): Promise<string> {
    await rows((param) => `select ${s}.log('${ERASE_ACTION}', null, ${param(JSON.stringify(meta))}::text::jsonb)`)
    const [logged] = await rows<{ id: string }>(() => `select ${openRecordId(store.names)}::text as id`)
    return logged?.id as string
  }
  const eraser = new Eraser(snapshot, log, options.onProgress)
  const work = { isLoose: options.ignoreCase, reason: options.reason, unrecorded }
  const { people, reason } = await apply(snapshot, target, eraser, work)

  const action = await eraser.action
  if (action === undefined) return eraser.result
  // A person may ask for their own erasure, and so be its actor.
  for (const person of people)
    await eraser.contexts([...(await loadContexts(snapshot, [action])).values()], pickerFor(person, eraser), false)
  if (eraser.needsLabels) await replaceLabels(snapshot, action)
  // Only now is it known which of the reason's words are erased values.
  await rows((param) => `update ${s}.transactions set action_reason = ${param(reason)} where id = ${action}`)
  return eraser.result
}

/** What a target's erasure would touch, and no more. */
export function countErasure(store: Store, target: EraseTarget): Promise<EraseResult> {
  return readLedger(store, async (snapshot) => {
    const eraser = new Eraser(snapshot, undefined)
    await apply(snapshot, parseTarget(target), eraser, { countsSimilar: false })
    return eraser.result
  }).catch(explainRights('erase'))
}

/** A dry run, with what it finds of the same person elsewhere. A column that goes from every row is nobody's. */
export async function rehearse(
  store: Store,
  given: EraseTarget,
  { ignoreCase: isLoose = false, onProgress }: EraseOptions,
): Promise<Survey & { result: EraseResult }> {
  const target = parseTarget(given)
  const isEveryRow = 'table' in target && !target.key && !target.values
  return readLedger(store, async (snapshot) => {
    const eraser = isEveryRow ? new Eraser(snapshot, undefined, onProgress) : new Tally(snapshot, undefined, onProgress)
    await apply(snapshot, target, eraser, { isLoose })
    if (!(eraser instanceof Tally))
      return { result: eraser.result, related: [], picked: [], isPartial: false, lacksLinks: false }
    const found = await survey(snapshot, target, eraser, {
      isLoose,
      rehearse: (other, tally) => apply(snapshot, parseTarget(other), tally, { countsSimilar: false }),
    })
    return { ...found, result: eraser.result }
  }).catch(explainRights('erase'))
}

/** One database transaction, so it is done wholly or not at all. */
export async function erase(
  store: Store,
  given: EraseTarget,
  options: EraseOptions = {},
  unrecorded: Unrecorded,
): Promise<EraseOutcome> {
  const target = parseTarget(given)
  const { reason, dryRun } = checkOptions(options, 'erase options')
  if (dryRun) {
    const { result, related, isPartial } = await rehearse(store, given, options)
    return { ...result, ...(related.length > 0 && { related }), ...(isPartial && { moreRelated: true }) }
  }
  if (reason === undefined) throw new InvalidErasure('erase options.reason: expected a reason, as text, got undefined')
  const work = (snapshot: Snapshot): Promise<EraseResult> => run(store, snapshot, target, options, unrecorded)
  const result = await withLedger(store, 'ERASE', work).catch(explainRights('erase'))
  await forgetSamples(store).catch(explainRights('erase'))
  return result
}
