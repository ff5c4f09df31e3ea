// What an erasure leaves of the same person elsewhere in the trail.
import { lastTitle } from '../../../read/names/last-title.js'
import type { Snapshot } from '../../../read/snapshot.js'
import type { Person } from '../actor.js'
import type { EraseTarget } from '../erase.js'
import type { RowTarget } from '../rows.js'
import { actorsCalled, copiesOf, countMentions } from './copies.js'
import type { Lead } from './lead.js'
import { actorsOf, childrenOf, parentsOf, rowsOf } from './links.js'
import type { Texts } from './live.js'
import { EMAIL, heldIn, loadPicked, MOST, type Picked } from './picked.js'
import { Tally } from './tally.js'

/** A place that still holds the person's data after an erasure, or may. */
export interface RelatedData {
  /** See docs/ledger.md. `context` is the meta, reason or details of transactions that repeat an erased value. */
  kind: Lead['kind'] | 'context'
  /** Absent for an actor and for `context`. */
  table?: string
  /** Present if it is one row. */
  key?: Texts
  title?: string
  /** What its own erasure would touch, after this one. Rows count once for each key, and not at all if one has none. */
  rows?: number
  changes: number
  transactions: number
  /** What erases it. A `shared` row has none, because it is others' too. No erasure picks a `context`. */
  target?: EraseTarget
}

export interface Survey {
  related: RelatedData[]
  /** Whether there were too many rows or values to follow them all. */
  isPartial: boolean
  /** Whether that goes for rows too, and not only for copies of values. */
  lacksLinks: boolean
  /** The rows that the erasure picks, as far as they were followed. */
  picked: { table: string; key: Texts; title?: string }[]
}

/** Takes `tally` through the erasure of a target. */
type Rehearse = (target: EraseTarget, tally: Tally) => Promise<unknown>

async function counted(
  snapshot: Snapshot,
  { kind, target }: Lead,
  earlier: Tally,
  rehearse: Rehearse,
): Promise<RelatedData[]> {
  const tally = new Tally(snapshot, earlier)
  await rehearse(target, tally)
  const { changes, transactions } = tally.result
  if (transactions === 0) return []
  const { table, key } = target as { table?: string; key?: Texts }
  const title = table && key && (await lastTitle(snapshot, table, key))
  const rows = tally.hasKeyless ? 0 : tally.touchedRows.size
  const place = { ...(table && { table }), ...(key && { key }), ...(title && { title }), ...(rows > 0 && { rows }) }
  return [{ kind, ...place, changes, transactions, ...(kind !== 'shared' && { target }) }]
}

async function linksOf(snapshot: Snapshot, picked: Picked[], tally: Tally): Promise<Lead[]> {
  const leads: Lead[] = []
  for (const one of picked) leads.push(...childrenOf(one), ...(await parentsOf(snapshot, one, tally)), ...actorsOf(one))
  return leads
}

/** `tally` has been through the erasure of `target`. An actor's row is followed as if it were erased too. */
export async function survey(
  snapshot: Snapshot,
  target: RowTarget | Person,
  tally: Tally,
  { isLoose, rehearse }: { isLoose: boolean; rehearse: Rehearse },
): Promise<Survey> {
  const leads = 'table' in target ? [] : await rowsOf(snapshot, target)
  const rows = 'table' in target ? [target] : leads.map((lead) => lead.target as RowTarget)
  const ofRows = 'table' in target ? tally : new Tally(snapshot)
  const picked: Picked[] = []
  for (const row of rows.filter(({ key, values }) => key ?? values)) {
    if (ofRows !== tally) await rehearse(row as EraseTarget, ofRows)
    picked.push(...(await loadPicked(snapshot, row, ofRows, isLoose)))
  }
  leads.push(...(await linksOf(snapshot, picked, ofRows)))

  const telling = new Set(picked.flatMap((one) => [...one.telling]))
  if ('id' in target && EMAIL.test(target.id)) telling.add(target.id)
  const texts = [...telling].slice(0, MOST)
  const copies = texts.length > 0 ? await copiesOf(snapshot, texts, picked, ofRows) : undefined
  if (copies) leads.push(...copies.leads, ...(await actorsCalled(snapshot, texts)))

  const related: RelatedData[] = []
  const seen = new Set<string>()
  for (const lead of leads) {
    const name = JSON.stringify(lead.target)
    if (!seen.has(name)) related.push(...(await counted(snapshot, lead, tally, rehearse)))
    seen.add(name)
  }
  const reached = [...tally.contextIds, ...ofRows.contextIds]
  const transactions = copies ? await countMentions(snapshot, texts, reached) : 0
  if (transactions > 0) related.push({ kind: 'context', changes: 0, transactions })

  const named: Survey['picked'] = []
  for (const one of 'table' in target ? picked : []) {
    for (const key of heldIn(one, one.table.keys[0] ?? []))
      named.push({ table: one.table.name, key, title: await lastTitle(snapshot, one.table.name, key) })
  }
  const isCut = picked.some((one) => one.isPartial) && leads.length + texts.length > 0
  return {
    related,
    picked: named,
    lacksLinks: isCut,
    isPartial: isCut || telling.size > MOST || copies?.hasMore === true,
  }
}
