import type { VNode } from 'preact'
import { FORMATS } from '../../read/export.js'
import type { Query } from '../../read/text/query.js'
import { useVisit } from '../visit.js'

/** A link for each format of the download that is called `file`, below this page's own path. */
export function Downloads({ label, file, query }: { label: string; file: string; query: Query }): VNode | null {
  const { links, path, showExports } = useVisit()
  if (!showExports) return null
  return (
    <nav aria-label={label}>
      <span class="quiet">{label}</span>
      {FORMATS.map((format) => (
        <a href={links.to(`${path}/${file}.${format}`, query)}>{format.toUpperCase()}</a>
      ))}
    </nav>
  )
}
