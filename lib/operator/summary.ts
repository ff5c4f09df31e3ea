// Loads a summary, and gives each of its counts the link to what it counted.
import type { ActorRef } from '../context/schema.js'
import { ALL_TIME } from '../read/conditions.js'
import type { ParsedFilter } from '../read/filter.js'
import { OF_ACTIONS } from '../read/investigate/findings.js'
import { summaryOf } from '../read/investigate/summary.js'
import { actorQuery, filterToQuery, type Query } from '../read/text/query.js'
import type { Zone } from '../read/text/zone.js'
import { fitsTotals, totalsState } from '../read/totals/stored.js'
import type { Summary } from './json/summary-pages.js'
import { type Filtered, summaryZone } from './loading.js'
import type { Mention } from './names.js'
import type { Visit } from './visit.js'

/** Without these parameters, in whatever letter case they were typed. */
export const dropping = (query: Query, ...names: string[]): Query =>
  query.filter(([typed]) => !names.some((name) => name.toLowerCase() === typed.toLowerCase()))

/** The same query for a fixed span, so that a link means the same tomorrow. */
export function between(query: Query, { from, to }: { from: string; to: string }, zone: Zone): Query {
  const ends: Query = []
  // An end that falls within a second has to say so.
  if (from !== ALL_TIME.from) ends.push(['from', zone.label(from, !from.endsWith('.000000Z'))])
  if (to !== ALL_TIME.to) ends.push(['to', zone.label(to, !to.endsWith('.999999Z'))])
  return [...dropping(query, 'from', 'to', 'cursor'), ...ends]
}

async function totalsOf({ snapshot, conditions }: Filtered): Promise<Summary['totals']> {
  if (!fitsTotals(snapshot, conditions)) return null
  const { state } = await totalsState(snapshot)
  return state === 'kept' ? null : state
}

/** `query` is what `filtered` was made from. */
export async function loadSummary(visit: Visit, filtered: Filtered, query: Query): Promise<Summary> {
  const { links, zone } = visit
  const { total, activity, tables, actors, largest, findings } = await summaryOf(
    { ...filtered, zone },
    summaryZone(visit),
  )
  const { from = ALL_TIME.from, to = ALL_TIME.to } = filtered.filter
  const link = (path: string, more: Partial<ParsedFilter> = {}, span = { from, to }): string => {
    const added = filterToQuery({ meta: {}, ...more })
    const replaced = Object.keys(more).filter((name) => name !== 'meta')
    return links.to(path, between([...dropping(query, ...replaced), ...added], span, zone))
  }
  // An actor's own page has their summary too, but not every actor has one.
  const linkTo = (actor: ActorRef | null): string =>
    actor && 'id' in actor && links.actor(actor) !== links.to('', actorQuery(actor))
      ? link(`/actors/${actor.type}/${encodeURIComponent(actor.id)}`, { actor: undefined })
      : link('', { actor })
  return {
    total: { ...total, href: link('') },
    activity,
    tables: { ...tables, items: tables.items.map((item) => ({ ...item, href: link('', { table: item.table }) })) },
    actors: { ...actors, items: actors.items.map((item) => ({ ...item, href: linkTo(item.actor) })) },
    largest: {
      ...largest,
      items: largest.items.map((item) => ({
        ...item,
        href: link(`/transactions/${item.transaction.id}`, { transactionId: undefined }),
      })),
    },
    findings: findings.map(({ filter, peak, ...finding }) => {
      const path = OF_ACTIONS.some((kind) => kind === finding.kind) ? '/transactions' : ''
      const inPeak = peak && { from: peak.from > from ? peak.from : from, to: peak.to < to ? peak.to : to }
      return {
        ...finding,
        href: link(path, filter),
        peak: peak && inPeak && { ...peak, href: link(path, filter, inPeak) },
      }
    }),
    totals: total.exact ? null : await totalsOf(filtered),
  }
}

/** Whom a summary names. */
export function mentionsIn({ actors, largest }: Summary): Mention[] {
  const doers = largest.items.map(({ transaction: { actor, at, erased } }) => ({
    actor,
    at,
    erased: erased?.includes('actor.id'),
  }))
  return [...actors.items, ...doers].flatMap(({ actor, at, erased }) =>
    actor && 'id' in actor && at && !erased ? { actor, at, acted: true } : [],
  )
}
