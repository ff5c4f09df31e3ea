import { ACTOR_TYPES } from '../context/schema.js'
import type { Conditions } from '../read/conditions.js'
import { type ParsedFilter, parseFilter } from '../read/filter.js'
import { findRow, history } from '../read/history.js'
import { columnsLike, indexedValues, rowsByKey, type TableColumn, usedFilters } from '../read/investigate/probes.js'
import { withoutViews } from '../read/investigate/shown-actions.js'
import type { Snapshot } from '../read/snapshot.js'
import { type CapturedTable, tablesById } from '../read/tables.js'
import { isolate } from '../read/text/direction.js'
import { inAnyCase, nearest } from '../read/text/nearest.js'
import { decodeValue, encodeValue, type Query, readActor, toObject } from '../read/text/query.js'
import { tablesNamed } from '../read/text/resolve.js'
import { shorten } from '../read/text/words.js'
import { historyOf } from '../read/values.js'
import type { Data } from './json/pages.js'
import { leadsByName } from './search-names.js'
import { actorLabel } from './views/context.js'
import { rowLabel } from './views/label.js'
import type { Visit } from './visit.js'

type Lead = Data<'search'>['matches'][number]
type Found = Pick<Data<'search'>, 'matches' | 'suggestions'> & { more?: boolean }

const MAX_SUGGESTIONS = 40
const IDS = { requestId: 'Request', correlationId: 'Correlation id', action: 'Action' } as const

/** Works out what the text in the search box names. It finds only what the caller's `scope` lets them see. */
export class Search {
  constructor(
    private readonly snapshot: Snapshot,
    private readonly scope: Conditions,
    private readonly visit: Visit,
  ) {}

  async run(text: string): Promise<Found> {
    const { snapshot, scope, visit } = this
    const tables = await tablesById(snapshot, scope.tableIds)
    const value = decodeValue(text)
    if (/[\0\p{Cs}]/u.test(value)) return { matches: [], suggestions: [] }
    const found = await this.#inNamedTable(tables, text)
    const rows = await rowsByKey(snapshot, scope, tables, [...new Set([value, value.toLowerCase()])])
    const held = await indexedValues(snapshot, scope, tables, value, visit.deadline)
    const named = await leadsByName(snapshot, scope, visit, tables, value)
    const all = [
      ...found.matches,
      ...(await this.#inContexts(text)),
      ...rows.map(({ table, key }) => this.#row(table, { [table.keys[0]?.[0] as string]: key })),
      ...held.map((column) => this.#value(column, value)),
      ...named.leads,
    ]
    const matches = all.filter(({ href }, i) => all.findIndex((other) => other.href === href) === i)
    const addresses = /^[^\s=]+@\S+$/.test(value) ? await columnsLike(snapshot, tables, 'mail') : []
    const suggestions = [...found.suggestions, ...addresses.map((column) => this.#value(column, value))]
    return {
      matches,
      ...((named.more || found.more) && { more: true }),
      suggestions: suggestions
        .filter(({ href }) => !matches.some((match) => match.href === href))
        .slice(0, MAX_SUGGESTIONS),
    }
  }

  #row({ name }: CapturedTable, key: Record<string, string>): Lead {
    return { kind: 'Row', label: rowLabel(name, key), href: this.visit.links.row(name, key) }
  }

  #value({ table, column }: TableColumn, value: string): Lead {
    return {
      kind: 'Value',
      label: rowLabel(table, { [column]: value }),
      href: this.visit.links.holding(table, { [column]: value }),
    }
  }

  async #inContexts(text: string): Promise<Lead[]> {
    const { links, deadline } = this.visit
    const id = decodeValue(text.replace(/^(?:request|correlation|transaction|action)(?: id)?:?\s+/i, ''))
    const actor = readActor(text)
    const candidates = [
      { transactionId: id.replace(/^#/, '') },
      ...Object.keys(IDS).map((name) => ({ [name]: id })),
      ...(actor === undefined ? [] : [{ actor }]),
      ...ACTOR_TYPES.map((type) => ({ actor: { type, id } })),
    ]
    // Text that cannot be an id of some kind is not one.
    const filters = candidates.flatMap((candidate): ParsedFilter[] => {
      try {
        return [withoutViews(parseFilter(candidate), this.visit.within)]
      } catch {
        return []
      }
    })
    return (await usedFilters(this.snapshot, this.scope, filters, deadline)).map((filter): Lead => {
      const { transactionId, actor } = filter
      if (transactionId)
        return { kind: 'Transaction', label: transactionId, href: links.to(`/transactions/${transactionId}`) }
      if (actor !== undefined)
        return { kind: 'Actor', label: actor ? actorLabel(actor) : 'nobody', href: links.actor(actor) }
      const name = Object.keys(IDS).find((name) => name in filter) as keyof typeof IDS
      return {
        kind: IDS[name],
        label: isolate(shorten(id, 100)),
        href: links.to('/transactions', [[name, encodeValue(id)]]),
      }
    })
  }

  /** `orders`, `orders 7`, `orders#7`, `public.orders · id 7`, `customer Mary Smith`, or `customers email=ann@example.com`. */
  async #inNamedTable(tables: CapturedTable[], text: string): Promise<Found> {
    const { links } = this.visit
    const splits = [...text.matchAll(/\s*[\s#/:·]\s*(?:[#·]\s*)?|$/g)].slice(0, 6)
    for (const { 0: gap, index } of splits.reverse()) {
      const [name, rest] = [text.slice(0, index), text.slice(index + gap.length)]
      const named = [name, `${name}s`].map((form) => tablesNamed(tables, form)).find((some) => some.length > 0) ?? []
      const each = await Promise.all(named.map((table) => this.#inTable(table, rest)))
      if (each.length === 0) continue
      const [matches, suggestions] = [each.flatMap((one) => one.matches), each.flatMap((one) => one.suggestions)]
      return { matches, suggestions, more: each.some(({ more }) => more) }
    }
    const [, first = '', rest = ''] = /^([^\s#/:·]*)(.*)$/s.exec(text) ?? []
    const meant = nearest(
      first,
      tables.map(({ name }) => name),
    )
    return {
      matches: [],
      suggestions: meant
        ? [{ kind: 'Search', label: isolate(meant + rest), href: links.to('/search', [['q', meant + rest]]) }]
        : [],
    }
  }

  async #inTable(table: CapturedTable, rest: string): Promise<Found> {
    const { snapshot, scope, visit } = this
    const { name } = table
    if (!rest)
      return {
        matches: [{ kind: 'Table', label: isolate(name), href: visit.links.filtered('table', name) }],
        suggestions: [],
      }
    const columns = (await historyOf(snapshot, table)).presentNames
    const keyColumns = table.keys[0] ?? []
    const pairs = rest.split(/\s*,\s*/).map((part) => {
      const [, column = '', value = ''] = /^([^\s=]+)(?:\s*=\s*|\s+)(.+)$/s.exec(part) ?? []
      return [inAnyCase(column, [...new Set([...keyColumns, ...columns])]), decodeValue(value)]
    })
    const given = pairs.every(([column]) => column) ? toObject(pairs as Query) : undefined
    if (given && keyColumns.toSorted().join('\0') !== Object.keys(given).sort().join('\0')) {
      return {
        matches: [{ kind: 'Value', label: rowLabel(name, given), href: visit.links.holding(name, given) }],
        suggestions: [],
      }
    }
    const parts = keyColumns.length === 1 ? [rest] : rest.split(/[\s,/]+/)
    const key = given ?? Object.fromEntries(keyColumns.map((column, i) => [column, decodeValue(parts[i] ?? '')]))
    const fits = keyColumns.length > 0 && (given !== undefined || parts.length === keyColumns.length)
    if (fits && (await history(snapshot, await findRow(snapshot, name, key), scope, { limit: 1 })).stored.length > 0) {
      return { matches: [this.#row(table, key)], suggestions: [] }
    }
    const { leads, more } = await leadsByName(snapshot, scope, visit, [table], decodeValue(rest))
    if (leads.length > 0) return { matches: leads, suggestions: [], more }
    const stored = given
      ? []
      : columns.filter((column) => !table.hidden.includes(column) && keyColumns.join('\0') !== column)
    // A row that has not changed may still have related rows that did.
    return {
      matches: [],
      suggestions: [
        ...(fits ? [this.#row(table, key)] : []),
        ...stored.map((column) => this.#value({ table: name, column }, decodeValue(rest))),
      ],
    }
  }
}
