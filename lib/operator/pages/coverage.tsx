import type { VNode } from 'preact'
import type { TableCoverage } from '../../capture/coverage.js'
import type { Lag } from '../../ledger/seal/status.js'
import { isolate } from '../../read/text/direction.js'
import { count } from '../../read/text/words.js'
import type { TrailParts } from '../../trail.js'
import { besidesCoverage } from '../../upkeep/health/coverage.js'
import type { Health } from '../../upkeep/health/health.js'
import { describeSize } from '../../upkeep/health/size.js'
import { Label } from '../views/label.js'
import { Layout, Notice } from '../views/layout.js'
import { type Page, useVisit } from '../visit.js'

const RULES = {
  key: 'Key',
  title: 'Rows are named by',
  tenant: 'Tenant column',
  actors: 'Holds the actors of kind',
  exclude: 'Never stored',
  mask: 'Masked',
  ignore: 'Ignored when nothing else changes',
  digest: 'Stored as a hash',
  search: 'Indexed for search',
} as const

function Table({ table, captured, policy, problems, limits }: TableCoverage): VNode {
  const { links, showExports } = useVisit()
  const tone = problems.length > 0 ? 'delete' : captured ? 'insert' : ''
  return (
    <li>
      <div>
        <span class={`badge ${tone}`}>
          {captured ? (problems.length > 0 ? 'needs attention' : 'captured') : 'not captured'}
        </span>
      </div>
      <div>
        <span class="subject">{policy ? <a href={links.filtered('table', table)}>{table}</a> : table}</span>
        {policy && showExports && (
          <>
            {' · '}
            <a class="table-link" href={links.table(table)}>
              Its rows at any time
            </a>
          </>
        )}
        {Object.entries(RULES).map(([rule, label]) => {
          const listed = policy?.[rule as keyof typeof RULES] ?? []
          const columns = typeof listed === 'string' ? [listed] : listed
          return (
            columns.length > 0 && (
              <p>
                <span class="quiet">{label}:</span>{' '}
                <Label text={columns.map((entry) => [entry].flat().map(isolate).join(' › ')).join(', ')} />
              </p>
            )
          )
        })}
        {policy?.requireActor && <p class="quiet">A write with no actor is refused.</p>}
        {problems.map(({ message, remedy }) => (
          <p class="problem">
            {message} <strong>{remedy}</strong>
          </p>
        ))}
        {limits.map((limit) => (
          <p class="quiet">{limit}</p>
        ))}
      </div>
      <div class="who">{policy && <a href={links.row(table, {})}>Find a row</a>}</div>
    </li>
  )
}

interface Coverage {
  tables: TableCoverage[]
  sealing: Lag | null
  health: Health
}

function describeUpkeep(jobs: Health['figures']['jobs'] = []): string {
  const names = jobs.flatMap(({ name, inLoop }) => (inLoop ? name : []))
  return names.length > 0
    ? `Upkeep is running these jobs: ${names.join(', ')}.`
    : 'Upkeep is not running, so install after each migration.'
}

function View({ data: { tables, sealing: lag, health } }: { data: Coverage }): VNode {
  const rank = ({ problems, captured }: TableCoverage): number => (problems.length > 0 ? 0 : captured ? 1 : 2)
  const captured = tables.filter((table) => table.captured).length
  const { problems, figures } = health
  const others = besidesCoverage(health, tables)
  return (
    <Layout title="Coverage">
      <div>
        <p>
          {captured} of {count(tables.length, 'table')} captured, with{' '}
          {problems.length > 0 ? count(problems.length, 'problem') : 'no problems'}.
        </p>
        {!lag?.worrying && <p>{lag?.text ?? 'The trail has never been sealed.'}</p>}
        {figures.jobs && <p>{describeUpkeep(figures.jobs)}</p>}
        {figures.size && <p>{describeSize(figures.size)}</p>}
      </div>
      {others.map(({ message, remedy }) => (
        <p class="problem">
          {message} <strong>{remedy}</strong>
        </p>
      ))}
      {tables.length > 0 ? (
        <ul class="card list">
          {tables
            .toSorted((a, b) => rank(a) - rank(b))
            .map((table) => (
              <Table {...table} />
            ))}
        </ul>
      ) : (
        <Notice title="This database has no tables">
          Create them, list them in the trail's config, and run install.
        </Notice>
      )}
    </Layout>
  )
}

export const coveragePage = ({ monitor, sealer }: TrailParts): Page<Coverage> => ({
  load: async () => ({
    tables: await monitor.coverage(),
    sealing: (await sealer.lag()) ?? null,
    health: await monitor.check(),
  }),
  View,
})
