// The part of the search box that goes by titles.
import type { ActorRef } from '../context/schema.js'
import type { Conditions } from '../read/conditions.js'
import { parseFilter } from '../read/filter.js'
import { usedFilters } from '../read/investigate/probes.js'
import { withoutViews } from '../read/investigate/shown-actions.js'
import { findTitled, type TitledRow } from '../read/names/search.js'
import { titlesAt } from '../read/names/titles.js'
import { findActing } from '../read/names/visitors.js'
import type { Snapshot } from '../read/snapshot.js'
import type { CapturedTable } from '../read/tables.js'
import { isolate } from '../read/text/direction.js'
import { shorten } from '../read/text/words.js'
import { parseTime } from '../store/time.js'
import type { Data } from './json/pages.js'
import { actorLabel } from './views/context.js'
import { rowLabel } from './views/label.js'
import type { Visit } from './visit.js'

type Lead = Data<'search'>['matches'][number]

const MOST_ROWS = 25

const shown = (title: string): string => isolate(shorten(title, 100))

/** The actors that these rows stand for, and that the caller can see at work. */
async function actorsAmong(
  snapshot: Snapshot,
  scope: Conditions,
  { within, deadline }: Visit,
  rows: TitledRow[],
): Promise<{ actor: ActorRef; row: TitledRow }[]> {
  const candidates = rows.flatMap((row) =>
    row.table.actors.flatMap((type) => {
      try {
        return {
          row,
          filter: withoutViews(parseFilter({ actor: { type, id: Object.values(row.key ?? {})[0] } }), within),
        }
      } catch {
        // A key that cannot be an actor's id is not one.
        return []
      }
    }),
  )
  const used = await usedFilters(
    snapshot,
    scope,
    candidates.map(({ filter }) => filter),
    deadline,
  )
  return candidates.flatMap(({ row, filter }) =>
    used.includes(filter) ? { actor: filter.actor as ActorRef, row } : [],
  )
}

/** The actors and the rows that go, or went, by some words. */
export async function leadsByName(
  snapshot: Snapshot,
  scope: Conditions,
  visit: Visit,
  tables: CapturedTable[],
  typed: string,
): Promise<{ leads: Lead[]; more: boolean }> {
  const { links } = visit
  // The pages show a title with its key after it.
  const text = typed.replace(/\s+#\S+$/, '')
  const { rows, more } = await findTitled(snapshot, scope, tables, text, MOST_ROWS)
  const now = parseTime(new Date(), 'at', 'end')
  const present = await titlesAt(
    snapshot,
    rows.map(({ table, key, at }) => ({ table: table.name, key: key ?? {}, at: at > now ? at : now })),
  )
  const nameOf = (row: TitledRow): string => {
    const title = present[rows.indexOf(row)] ?? row.title
    return title === row.title ? shown(title) : `${shown(title)} (once ${shown(row.title)})`
  }
  const actors = [
    ...(await actorsAmong(snapshot, scope, visit, rows)).map(({ actor, row }) => ({ actor, name: nameOf(row) })),
    ...(await findActing(snapshot, scope, text)).map(({ actor, name }) => ({
      actor: actor as ActorRef,
      name: shown(name),
    })),
  ]
  const leads = [
    ...rows.map((row): Lead => {
      const { table, key, transactionId } = row
      return {
        kind: 'Row',
        label: `${nameOf(row)} · ${key ? rowLabel(table.name, key) : isolate(table.name)}`,
        href: key ? links.row(table.name, key) : links.to(`/transactions/${transactionId}`),
      }
    }),
    ...actors.map(({ actor, name }) => ({
      kind: 'Actor',
      label: `${name} · ${actorLabel(actor)}`,
      href: links.actor(actor),
    })),
  ]
  return { leads, more }
}
