import type { ComponentChildren, VNode } from 'preact'
import { type Exported, FORMATS } from '../../read/export.js'
import { type Query, valueIn, without } from '../../read/text/query.js'
import { count } from '../../read/text/words.js'
import type { NamedView } from '../named-views.js'
import { useVisit } from '../visit.js'
import { Label } from './label.js'
import { SearchBox, ZoneForm } from './tools.js'
import { Time } from './values.js'

interface Props {
  /** Its stored parts have been through `isolate`, as have those of `kind`. */
  title: string
  /** A word above the title, such as "Row history". */
  kind?: string
  /** The filter of the export that holds what this page shows. */
  exported?: Query
  /** What it lists, and so exports. Defaults to changes. */
  lists?: Exported[]
  /** Buttons beside the title. */
  actions?: ComponentChildren
  /** The filter of the page's list. */
  filter?: ComponentChildren
  children: ComponentChildren
}

function Exports({ query, of, isNamed }: { query: Query; of: Exported; isNamed: boolean }): VNode {
  const { links } = useVisit()
  const label = isNamed ? `Export ${of}` : 'Export'
  const asked: Query = [...without(query, 'cursor'), ...(of === 'changes' ? [] : ([['of', of]] as Query))]
  return (
    <nav aria-label={label}>
      <span class="quiet">{label}</span>
      {FORMATS.map((format) => (
        <a href={links.to(`/export.${format}`, asked)}>{format.toUpperCase()}</a>
      ))}
    </nav>
  )
}

/** The view that this page shows, if any. */
export function useView(): NamedView | undefined {
  const { views, path, query } = useVisit()
  const shown = JSON.stringify(without(query, 'cursor'))
  return path === '' ? views.find((view) => JSON.stringify(view.query) === shown) : undefined
}

function Views(): VNode | null {
  const { views, links } = useVisit()
  const current = useView()
  if (views.length === 0) return null
  return (
    <nav class="views" aria-label="Views">
      {views.map((view) => (
        <a href={links.to('', view.query)} aria-current={view === current ? 'page' : undefined}>
          <bdi>{view.name}</bdi>
        </a>
      ))}
    </nav>
  )
}

function HealthBanner(): VNode | null {
  const { links, health } = useVisit()
  if (!health || health.ok) return null
  return (
    <p class="banner">
      <strong>The audit trail has {count(health.problems.length, 'problem')}.</strong>{' '}
      <a href={links.to('/coverage')}>See what is wrong</a>
    </p>
  )
}

export function Layout({ title, kind, exported, lists = ['changes'], actions, filter, children }: Props): VNode {
  const { links, path, within, showExports, zone } = useVisit()
  const view = useView()
  const tab = (to: string, label: string): VNode => (
    <a href={links.to(to)} aria-current={path === to && !view ? 'page' : undefined}>
      {label}
    </a>
  )
  return (
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <meta name="color-scheme" content="light dark" />
        <title>{`${title} · Audit trail`}</title>
        <link rel="stylesheet" href={links.action('/style.css')} />
      </head>
      <body>
        <header class="top">
          <a class="skip" href="#main">
            Skip to content
          </a>
          <strong>Audit trail</strong>
          <nav aria-label="Main">
            {tab('/overview', 'Overview')}
            {tab('', 'Timeline')}
            {tab('/transactions', 'Transactions')}
            {!within && tab('/coverage', 'Coverage')}
          </nav>
          <Views />
          {within && <span class="badge">You see only part of the trail</span>}
          <SearchBox />
          <a class="zone-name" href="#zone">
            Times in {zone.name}
          </a>
        </header>
        <main id="main">
          <HealthBanner />
          <div class="heading">
            <div>
              {kind && (
                <p class="quiet">
                  <Label text={kind} />
                </p>
              )}
              <h1>
                <Label text={title} />
              </h1>
            </div>
            {filter}
            {actions}
            {exported && showExports && (
              <div class="exports">
                {lists.map((of) => (
                  <Exports query={exported} of={of} isNamed={lists.length > 1} />
                ))}
              </div>
            )}
          </div>
          {children}
        </main>
        <footer>
          <ZoneForm />
        </footer>
      </body>
    </html>
  )
}

export function Notice({ title, children }: { title: string; children: ComponentChildren }): VNode {
  return (
    <div class="card notice">
      <p>
        <strong>{title}</strong>
      </p>
      <p class="quiet">{children}</p>
    </div>
  )
}

export function Pager({
  nextCursor,
  searchedTo,
}: {
  nextCursor: string | null
  searchedTo: string | null
}): VNode | null {
  const { links, path, query } = useVisit()
  const paged = valueIn(query, 'cursor') !== undefined
  const first = without(query, 'cursor')
  if (!paged && !nextCursor) return null
  return (
    <nav class="buttons pager" aria-label="Pages">
      {searchedTo && (
        <p class="card notice">
          <strong>
            Searched back to <Time at={searchedTo} />
          </strong>
          <br />
          <span class="quiet">This search is slow, so it stopped there. Older matches may exist.</span>
        </p>
      )}
      {paged && (
        <a class="button" href={links.to(path, first)}>
          Back to the newest
        </a>
      )}
      {nextCursor && (
        <a class="button" rel="next" href={links.to(path, [...first, ['cursor', nextCursor]])}>
          {searchedTo ? 'Search further back' : 'Older'}
        </a>
      )}
    </nav>
  )
}
