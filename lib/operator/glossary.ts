// What it takes to put a page's records in a reader's words. It is loaded for any page, from the records that the page holds.
import { type IsIgnored, ignoredIn } from '../read/investigate/ignored.js'
import { type IsInstant, instantColumns, instantOf } from '../read/investigate/instants.js'
import { referenceTitles } from '../read/names/references.js'
import { titlesAt } from '../read/names/titles.js'
import { loadSpots } from '../read/scan.js'
import type { Snapshot } from '../read/snapshot.js'
import { nounOf } from '../read/text/nouns.js'
import { shorten } from '../read/text/words.js'
import type { Change, Transaction } from '../store/types.js'
import { type Records, transactionsIn, VALUE_LENGTH } from './json/publish.js'
import type { ReferenceTitle } from './json/records.js'

/** How many of an action's targets a list shows, and how many of them its own page names. */
export const LISTED_TARGETS = 3
const NAMED_TARGETS = 100

export interface Glossary {
  referenceTitles: ReferenceTitle[]
  /** The title that an action's target had, by its place among the targets. */
  targetTitle: (transaction: Transaction, place: number) => string | undefined
  isIgnored: IsIgnored
  isInstant: IsInstant
  /** Whether another table on the page goes by the same noun. */
  isAmbiguous: (table: string) => boolean
}

export const NO_GLOSSARY: Glossary = {
  referenceTitles: [],
  targetTitle: () => undefined,
  isIgnored: () => false,
  isInstant: () => false,
  isAmbiguous: () => false,
}

interface Target {
  transactionId: string
  place: number
  table: string
  key: Record<string, string>
  at: string
}

function targetsIn(data: Records): Target[] {
  const most = data.transaction ? NAMED_TARGETS : LISTED_TARGETS
  return transactionsIn({ ...data, items: [], groups: [] }).flatMap(({ id, at, action, erased = [] }) =>
    (action?.targets ?? []).slice(0, most).flatMap(({ table, key }, i) => {
      const isErased = erased.some((path) => path.startsWith(`action.targets.${i}.`))
      return key && !isErased ? { transactionId: id, place: i, table, key, at } : []
    }),
  )
}

async function titlesIn(snapshot: Snapshot, changes: Change[]): Promise<ReferenceTitle[]> {
  const found = changes.length > 0 ? await referenceTitles(snapshot, changes) : []
  return found.map((one) => ({ ...one, title: shorten(one.title, VALUE_LENGTH) }))
}

const hasTime = ({ before, after }: Change): boolean =>
  [before, after].some((row) => Object.values(row ?? {}).some((value) => instantOf(value)))

async function columnsIn(
  snapshot: Snapshot,
  { items = [], table }: Records,
): Promise<Pick<Glossary, 'isIgnored' | 'isInstant'>> {
  // A change does not say which of the tables with its name it is of, nor which columns it was stored with.
  const spots = items.map(({ id, at, transaction }) => ({ id, at, transactionId: transaction.id }))
  const stored = spots.length > 0 ? (await loadSpots(snapshot, spots, { limit: spots.length })).stored : []
  const tableIds = new Map(stored.map(({ id, tableId }) => [id, Number(tableId)]))
  const timed = items.filter(hasTime).map(({ id, table: name }) => ({ name, id: tableIds.get(id) }))
  return {
    isIgnored: await ignoredIn(snapshot, stored),
    isInstant: await instantColumns(snapshot, [...timed, ...(table ? [{ name: table }] : [])]),
  }
}

/** JSON gives values as they are stored, so it needs only the titles. */
export async function loadGlossary(snapshot: Snapshot, data: Records, isJson: boolean): Promise<Glossary> {
  const { items = [] } = data
  const glossary = { ...NO_GLOSSARY, referenceTitles: await titlesIn(snapshot, items) }
  if (isJson) return glossary
  const targets = targetsIn(data)
  const titles = targets.length > 0 ? await titlesAt(snapshot, targets) : []
  const byPlace = new Map(targets.map(({ transactionId, place }, i) => [`${transactionId} ${place}`, titles[i]]))
  const tables = [...new Set([...items, ...targets].map(({ table }) => table))]
  const nouns = tables.map((table) => nounOf(table).one)
  const ambiguous = tables.filter((_, i) => nouns.some((noun, j) => j !== i && noun === nouns[i]))
  return {
    ...glossary,
    ...(await columnsIn(snapshot, data)),
    targetTitle: ({ id }, place) => byPlace.get(`${id} ${place}`),
    isAmbiguous: (table) => ambiguous.includes(table),
  }
}
