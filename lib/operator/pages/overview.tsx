import { filterFrom, type Query } from '../../read/text/query.js'
import { DAY } from '../../read/text/zone.js'
import type { Data } from '../json/pages.js'
import { readFiltered } from '../loading.js'
import { dropping, loadSummary, mentionsIn } from '../summary.js'
import { Layout } from '../views/layout.js'
import { SpanPicker } from '../views/span-picker.js'
import { spanLabel } from '../views/spans.js'
import { SummaryView } from '../views/summary.js'
import { type Page, useVisit, type Visit } from '../visit.js'

const USUAL_SPAN = 'last 7 days'

/** The visitor's query with both ends. A missing start is a week before the end, and a missing end is today's. */
function queryOf({ query: given, zone }: Visit): Query {
  const query = dropping(given, 'cursor')
  const { from, to } = filterFrom(query, zone)
  if (from && to) return query
  if (from) return [...query, ['to', Date.parse(from) > Date.now() ? zone.label(from).slice(0, 10) : 'today']]
  if (!to) return [...query, ['from', USUAL_SPAN], ['to', USUAL_SPAN]]
  return [...query, ['from', new Date(zone.wallAt(Date.parse(to)) - 6 * DAY).toISOString().slice(0, 10)]]
}

export const overviewPage: Page<Data<'overview'>> = {
  async load(visit) {
    const query = queryOf(visit)
    const { isScoped, ...data } = await readFiltered(visit, query, async (filtered) => ({
      from: filtered.filter.from as string,
      to: filtered.filter.to as string,
      ...(await loadSummary(visit, filtered, query)),
      notes: filtered.notes,
      isScoped: filtered.snapshot.scope !== undefined,
    }))
    return { ...data, problems: isScoped ? null : ((await visit.glanceAtHealth())?.problems ?? null) }
  },
  actors: mentionsIn,
  View({ data }) {
    const visit = useVisit()
    const query = queryOf(visit)
    return (
      <Layout title="Overview">
        <SpanPicker query={query} narrows />
        {data.notes.map((note) => (
          <p class="problem">{note}</p>
        ))}
        <SummaryView summary={data} span={spanLabel(data, visit.zone)} problems={data.problems ?? []} barsLeadTo="" />
      </Layout>
    )
  },
}
