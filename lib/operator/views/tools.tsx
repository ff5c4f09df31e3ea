import type { VNode } from 'preact'
import { type Query, valueIn } from '../../read/text/query.js'
import { useVisit } from '../visit.js'

/** A form drops the query of its action, so this keeps `query` and the chosen zone. */
export function Hidden({ query = [], zone = true }: { query?: Query; zone?: boolean }): VNode {
  const { links } = useVisit()
  return (
    <>
      {[...query, ...(zone ? links.kept : [])].map(([name, value]) => (
        <input type="hidden" name={name} value={value} />
      ))}
    </>
  )
}

const ZONES = ['UTC', ...Intl.supportedValuesOf('timeZone')].map((name) => <option value={name} />)

export function SearchBox(): VNode {
  const { links, path, query } = useVisit()
  return (
    <form class="search" action={links.action('/search')} role="search" aria-label="The whole trail">
      <Hidden />
      <input
        type="search"
        name="q"
        value={path === '/search' ? valueIn(query, 'q') : undefined}
        aria-label="Search"
        placeholder="A name, an email or an id"
        required
        autoCapitalize="off"
      />
      <button type="submit">Search</button>
    </form>
  )
}

export function ZoneForm(): VNode {
  const { links, path, query, zone } = useVisit()
  return (
    <form class="zone" action={links.action(path)}>
      <Hidden query={query} zone={false} />
      <label for="zone">Time zone</label>
      <input id="zone" name="tz" list="zones" placeholder={zone.name} required autoComplete="off" />
      <datalist id="zones">{ZONES}</datalist>
      <button type="submit">Change</button>
    </form>
  )
}
