import type { VNode } from 'preact'
import { narrows } from '../../read/filter.js'
import { NO_NOTES } from '../../read/investigate/capture-notes.js'
import { without } from '../../read/text/query.js'
import type { Data } from '../json/pages.js'
import { loadCaptureNotes, loadForm, loadTimeline, readFiltered } from '../loading.js'
import { MoreCaptureNotes } from '../views/capture-notes.js'
import { ChangeList } from '../views/changes.js'
import { Chart } from '../views/chart.js'
import { FilterForm } from '../views/filter-form.js'
import { Layout, Notice, Pager } from '../views/layout.js'
import { type Page, useVisit } from '../visit.js'

function Nothing(): VNode {
  const { links, query, within } = useVisit()
  return query.length > 0 ? (
    <Notice title="No changes match">
      Widen the dates, <a href={links.to('')}>clear the filters</a>, or look for{' '}
      <a href={links.to('/transactions', without(query, 'cursor'))}>actions that changed no rows</a>.
    </Notice>
  ) : (
    <Notice title="No changes yet">
      Write to a captured table, then reload.{' '}
      {!within && <a href={links.to('/coverage')}>See which tables are captured.</a>}
    </Notice>
  )
}

export const timelinePage: Page<Data<'timeline'>> = {
  load: (visit) =>
    readFiltered(visit, visit.query, async (filtered) => {
      const timeline = await loadTimeline(visit, filtered)
      const { table, from, to, ...rest } = filtered.filter
      const notes = narrows(rest)
        ? NO_NOTES
        : await loadCaptureNotes(visit, filtered.snapshot, { table, from, to }, timeline.nextCursor)
      return { ...timeline, ...notes, ...(await loadForm(filtered)) }
    }),
  View({ data }) {
    const { query } = useVisit()
    return (
      <Layout title="Timeline" exported={query}>
        <FilterForm {...data} />
        <Chart bars={data.activity} />
        {data.items.length + data.groups.length + data.captureNotes.length > 0 ? (
          <ChangeList changes={data.items} groups={data.groups} notes={data.captureNotes} filter={query} />
        ) : (
          !data.searchedTo && <Nothing />
        )}
        <MoreCaptureNotes {...data} />
        <Pager {...data} />
      </Layout>
    )
  },
}
